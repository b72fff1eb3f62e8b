// Whom the map credits.

import { byId, fill, h } from "./dom.js";

/** A closing "(https://…)" becomes the link. */
export function credit(line) {
  const [, text, href] = line.match(/^(.+?)\s*\((https?:\/\/[^\s()]+)\)$/) ?? [];
  return href ? h("a", { href, target: "_blank", rel: "noopener noreferrer" }, text) : h("span", {}, line);
}

export function showCredits({ data, base_map }) {
  const lines = [...data, ...base_map].flatMap((line) => line.split(/(?<=\));\s+/));
  fill(
    byId("credits"),
    lines.map((line, n) => [n > 0 && " · ", credit(line)]),
  );
}
