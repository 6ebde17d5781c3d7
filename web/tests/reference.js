/** Systems as lists of entries, and a dense solve that owes nothing to the library. */

/** Numbers from −1 to 1, by Lehmer's generator. */
export function randomNumbers(count, seed) {
  const MODULUS = 2 ** 31 - 1;
  let state = 12_345 * seed;
  return Array.from({ length: count }, () => {
    state = (48_271 * state) % MODULUS;
    return (2 * state) / MODULUS - 1;
  });
}

/** Five points on a grid between fixed walls. `weights` gives north, west, own, east and south at a point. */
export function onGrid(height, width, weights) {
  const rows = [];
  for (let point = 0; point < height * width; point += 1) {
    const [line, along] = [Math.floor(point / width), point % width];
    const isInside = [line > 0, along > 0, true, along < width - 1, line < height - 1];
    const entries = [-width, -1, 0, 1, width].map((step, at) => [point + step, weights(point)[at]]);
    rows.push(entries.filter((_, at) => isInside[at]));
  }
  return rows;
}

/** Each row is a list of columns with their values. */
export function compressed(rows) {
  const starts = [0];
  for (const row of rows) {
    starts.push(starts.at(-1) + row.length);
  }
  const entries = rows.flat();
  return { starts, columns: entries.map(([at]) => at), values: entries.map(([, value]) => value) };
}

export function matrixMarket(rows) {
  const lines = rows.flatMap((row, at) => row.map(([to, value]) => `${at + 1} ${to + 1} ${value}`));
  const size = `${rows.length} ${rows.length} ${lines.length}`;
  return ["%%MatrixMarket matrix coordinate real general", size, ...lines, ""].join("\n");
}

/** By Gaussian elimination with row exchanges. */
export function solveDensely(rows, b) {
  const n = b.length;
  const a = rows.map((row, at) => {
    const dense = new Float64Array(n + 1);
    for (const [column, value] of row) {
      dense[column] += value;
    }
    dense[n] = b[at];
    return dense;
  });
  for (let step = 0; step < n; step += 1) {
    for (let row = step + 1; row < n; row += 1) {
      if (Math.abs(a[row][step]) > Math.abs(a[step][step])) {
        [a[row], a[step]] = [a[step], a[row]];
      }
    }
    for (const row of a.slice(step + 1)) {
      const factor = row[step] / a[step][step];
      for (let column = step; factor !== 0 && column <= n; column += 1) {
        row[column] -= factor * a[step][column];
      }
    }
  }
  const x = Array(n).fill(0);
  for (let row = n - 1; row >= 0; row -= 1) {
    x[row] =
      x.reduce((rest, value, column) => rest - a[row][column] * value, a[row][n]) / a[row][row];
  }
  return x;
}

export function relativeError(x, reference) {
  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return largest(reference.map((value, at) => x[at] - value)) / largest(reference);
}
