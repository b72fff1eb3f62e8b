// What the page needs to be used with no pointer.

import { byId } from "./dom.js";
import { map } from "./map.js";

byId("skip").addEventListener("click", () => byId("map").focus());

// Enter asks about the middle of the map, which a cross marks while the map has the focus.
byId("map").addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && target === byId("map")) map.fire("click", { latlng: map.getCenter() });
});

/** Runs `redraw`. If that removes the focused element, the focus goes to its like, or else to the panel. */
export function keepingFocus(redraw) {
  const before = document.activeElement;
  const [href, { localName, textContent }] = [before.getAttribute("href"), before];
  redraw();
  if (before === document.body || document.activeElement !== document.body) return;
  const isLike = (other) => (href ? other.getAttribute("href") === href : other.textContent === textContent);
  const like = before.isConnected ? before : [...byId("panel").querySelectorAll(localName)].find(isLike);
  (like ?? byId("panel")).focus({ preventScroll: true });
}
