// How far a model's replay is from the data, beside what noise alone would give.

import { facts } from "../lib/dom.js";
import { number } from "../lib/format.js";

/** Two digits even when small, since the figures are compared with one another. */
export const share = (value) => (value === null ? "–" : `${number(100 * value, value < 1 ? 2 : 3)}%`);

export const replayScore = ({ error, held_out: heldOut, noise, runs }, { holdsOut = true } = {}) =>
  facts([
    [runs.length > 1 ? "Error, all runs" : "Error", share(error)],
    ...(holdsOut || heldOut !== null
      ? [["On held-out data", heldOut === null ? "Too few data" : share(heldOut)]]
      : []),
    ["Noise alone", share(noise)],
  ]);

export const SCORE_HINT =
  "Errors are root mean squares, as shares of the signal's spread. A right model comes close to the noise, on held-out data too.";
