import { chip } from "./dom.js";
import { skill } from "./format.js";

/** A skill that rounds to zero is no skill. */
export function skillBadge({ model, skill: value, scored }, baseline, digits) {
  if (model === baseline) return chip("This is the baseline");
  if (value == null) return chip(scored ? "Skill unknown: nothing new has burned" : "Skill unknown: not yet scored");
  const sign = Math.sign(Number(value.toFixed(digits)));
  const verdict = ["worse", "no better", "better"][sign + 1];
  return chip(`Skill ${skill(value, digits)}: ${verdict} than ${baseline}`, sign > 0 ? "good" : "warn");
}
