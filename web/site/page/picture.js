/** x as a picture, where its unknowns lie on a grid. */

/** @import { Inspection } from "./messages.d.ts" */

import { element } from "./dom.js";

/** A longer side is sampled. */
const MOST_PIXELS = 1024;
/** From the least value to the greatest. The lightness rises evenly, so it reads without its colours too. */
const COLOURS = [
  [24, 22, 74],
  [38, 92, 148],
  [42, 158, 140],
  [160, 208, 92],
  [252, 244, 170],
];

/**
 * It draws the first component of the first vector, and of three axes the middle layer.
 *
 * @param {HTMLElement} figure
 * @param {Float64Array} x
 * @param {Inspection} inspection
 * @param {boolean} isComplex
 */
export function drawOnGrid(figure, x, { n, grid, components }, isComplex) {
  const stride = components ?? 1;
  if (!grid || grid.reduce((points, side) => points * side, stride) !== n) {
    return;
  }
  const [columns = 1, rows = 1, layers = 1] = grid.toReversed();
  const first = Math.floor(layers / 2) * rows * columns;
  const canvas = element("canvas");
  canvas.width = Math.min(columns, MOST_PIXELS);
  // A line is drawn as a band.
  canvas.height = rows === 1 ? Math.ceil(canvas.width / 8) : Math.min(rows, MOST_PIXELS);
  const values = Float64Array.from({ length: canvas.width * canvas.height }, (_, pixel) => {
    const row = Math.floor((Math.floor(pixel / canvas.width) * rows) / canvas.height);
    const column = Math.floor(((pixel % canvas.width) * columns) / canvas.width);
    return x[(first + row * columns + column) * stride * (isComplex ? 2 : 1)] ?? 0;
  });
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));

  const image = new ImageData(canvas.width, canvas.height);
  values.forEach((value, pixel) => {
    image.data.set(colour((value - least) / (most - least || 1)), 4 * pixel);
  });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  const what = [
    isComplex ? "The real part of x" : "x",
    stride > 1 && "first component",
    layers > 1 && "middle layer",
    `from ${least.toPrecision(3)} (dark) to ${most.toPrecision(3)} (light)`,
  ];
  figure.replaceChildren(element("figcaption", what.filter(Boolean).join(", ")), canvas);
  figure.hidden = false;
}

/** @param {number} share From 0 to 1. */
function colour(share) {
  const place = share * (COLOURS.length - 1);
  const below = COLOURS[Math.floor(place)] ?? [];
  const above = COLOURS[Math.ceil(place)] ?? [];
  return [...below.map((low, at) => low + (place % 1) * ((above[at] ?? low) - low)), 255];
}
