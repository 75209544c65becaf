// How well the sampler did, and how well the model fits.

import { card, facts, fill, h, hint } from "../lib/dom.js";
import { number, percent, whole } from "../lib/format.js";

const SAMPLERS = { resgld: "reSGLD", sgld: "SGLD", cyclical: "Cyclical", mala: "MALA" };

export function diagnosticsCard() {
  const body = h("div");
  const element = card({ title: "Sampler diagnostics", size: "narrow" }, body);

  function update({ model: { diagnostics, metrics, warnings } }) {
    element.hidden = !diagnostics;
    if (element.hidden) return;
    const { sampler, r_hat: rHat, ess, swap_rate: swapRate, draws } = diagnostics;
    let verdict = "The chains agree: R-hat, the worst over all coefficients, is close to 1.";
    if (rHat === null) verdict = "Nothing was sampled, since no term was selected.";
    if (warnings.some(({ code }) => code === "not_converged"))
      verdict = "The chains have not converged, so don't rely on the intervals.";
    fill(
      body,
      facts([
        ["Sampler", SAMPLERS[sampler] ?? sampler],
        ["R-hat", rHat?.toFixed(3) ?? "–"],
        ["Effective draws", ess === null ? "–" : `${whole(ess)} of ${whole(draws)}`],
        ["Swap rate", percent(swapRate)],
        ["Total Error Bar", number(metrics?.total_error_bar, 3)],
        ["MSE", number(metrics?.mse, 3)],
        ["AIC", number(metrics?.aic)],
      ]),
      hint(verdict),
    );
  }
  return { element, update };
}
