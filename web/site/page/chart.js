/** A line chart whose values are on a logarithmic scale. */

import { element } from "./dom.js";

const HEIGHT = 260;
const MARGIN = { left: 66, right: 16, top: 12, bottom: 42 };
const MOST_TICKS = 6;
/** A line of more points has no dot at each. */
const MOST_DOTS = 60;

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {string} style A class of the style sheet.
 * @property {[number, number][]} points
 */

/**
 * @typedef {object} Axes
 * @property {string} title
 * @property {string} xTitle
 * @property {(x: number) => string} xLabel
 * @property {(y: number) => string} yLabel
 * @property {[number, number]} xRange It is widened to hold all points, and so is the next.
 * @property {[number, number] | null} yRange
 */

export class Chart {
  #figure;
  #axes;
  /** @type {Series[]} */
  #series = [];
  #isDue = false;

  /**
   * @param {HTMLElement} figure
   * @param {Axes} axes
   */
  constructor(figure, axes) {
    this.#figure = figure;
    this.#axes = axes;
    new ResizeObserver(() => this.show(this.#series)).observe(figure);
  }

  /**
   * It is drawn once a frame, however often this is called.
   *
   * @param {Series[]} series
   */
  show(series) {
    this.#series = series;
    if (!this.#isDue) {
      this.#isDue = true;
      requestAnimationFrame(() => this.#draw());
    }
  }

  #draw() {
    this.#isDue = false;
    const { title, xTitle, xLabel, yLabel, xRange, yRange } = this.#axes;
    const width = this.#figure.clientWidth;
    const lines = this.#series.map(({ style, points }) => ({
      style,
      points: points.filter(([, y]) => y > 0 && y < Infinity),
    }));
    const all = lines.flatMap(({ points }) => points);
    const xs = scale([...xRange, ...all.map(([x]) => x)], MARGIN.left, width - MARGIN.right);
    const heights = [...(yRange ?? []), ...all.map(([, y]) => y)].map(Math.log10);
    const ys = scale(heights, HEIGHT - MARGIN.bottom, MARGIN.top);

    const picture = shape("svg", { height: HEIGHT, role: "img", "aria-label": title });
    for (const tick of ys.ticks) {
      const y = ys.place(tick);
      picture.append(
        shape("line", { x1: MARGIN.left, x2: width - MARGIN.right, y1: y, y2: y }),
        label(MARGIN.left - 6, y + 4, "end", yLabel(10 ** tick)),
      );
    }
    for (const tick of xs.ticks) {
      picture.append(label(xs.place(tick), HEIGHT - MARGIN.bottom + 18, "middle", xLabel(tick)));
    }
    picture.append(label((MARGIN.left + width - MARGIN.right) / 2, HEIGHT - 5, "middle", xTitle));
    for (const { style, points } of lines) {
      const places = points.map(([x, y]) => [xs.place(x), ys.place(Math.log10(y))]);
      picture.append(shape("polyline", { class: style, points: places.join(" ") }));
      for (const [cx = 0, cy = 0] of places.length <= MOST_DOTS ? places : []) {
        picture.append(shape("circle", { class: style, cx, cy, r: 2.5 }));
      }
    }
    this.#figure.replaceChildren(element("figcaption", title, ...this.#series.map(key)), picture);
  }
}

/** @param {Series} series */
function key({ name, style }) {
  const entry = element("b", `● ${name}`);
  entry.className = style;
  return entry;
}

/**
 * Whole ticks that enclose the values, and where a value lies between two pixels.
 *
 * @param {number[]} values
 * @param {number} from
 * @param {number} to
 */
function scale(values, from, to) {
  const least = values.reduce((a, b) => Math.min(a, b), Infinity);
  const most = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const step = roundStep((most - least) / MOST_TICKS);
  const first = Math.floor(least / step);
  const last = Math.max(Math.ceil(most / step), first + 1);
  return {
    ticks: Array.from(
      { length: values.length && last - first + 1 },
      (_, at) => (first + at) * step,
    ),
    place: (/** @type {number} */ value) =>
      from + ((to - from) * (value / step - first)) / (last - first),
  };
}

/**
 * The next of 1, 2, 5, 10, 20 and so on.
 *
 * @param {number} least
 */
function roundStep(least) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return unit * ([1, 2, 5].find((factor) => factor * unit >= least) ?? 10);
}

/**
 * @param {number} x
 * @param {number} y
 * @param {string} anchor
 * @param {string} text
 */
function label(x, y, anchor, text) {
  const made = shape("text", { x, y, "text-anchor": anchor });
  made.textContent = text;
  return made;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 */
function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    made.setAttribute(name, String(value));
  }
  return made;
}
