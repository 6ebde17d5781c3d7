/** Numbers as the page writes them. */

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/** @param {number} exponent */
export function superscript(exponent) {
  return [...String(exponent)].map((digit) => SUPERSCRIPTS[Number(digit)] ?? "⁻").join("");
}

/** @param {number} whole */
export function count(whole) {
  return whole.toLocaleString("en");
}

/** @param {number} value */
export function threeDigits(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1e-3) {
    return `${threeDigits(seconds * 1e6)} µs`;
  }
  return seconds < 1 ? `${threeDigits(seconds * 1e3)} ms` : `${threeDigits(seconds)} s`;
}

/** @param {number} bytesASecond */
export function rate(bytesASecond) {
  return bytesASecond < 1e9
    ? `${threeDigits(bytesASecond / 1e6)} MB/s`
    : `${threeDigits(bytesASecond / 1e9)} GB/s`;
}

/** @param {number | null} value */
export function scientific(value) {
  if (value === null || value === 0 || !Number.isFinite(value)) {
    return value === 0 ? "0" : "unknown";
  }
  const [digits, exponent] = value.toExponential(1).split("e");
  return `${digits}·10${superscript(Number(exponent))}`;
}

/** The sizes on offer. */
export const SIZES = [10, 12, 14, 16, 18, 20, 22].map((exponent) => 2 ** exponent);

/** @param {number} size */
export function powerOfTwo(size) {
  return `2${superscript(Math.round(Math.log2(size)))}`;
}
