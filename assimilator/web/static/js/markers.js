// Fires as dots on one canvas, which stays quick with thousands.

import { GROWTH, STALE, colourOf } from "./colours.js";
import { keyedLayer, uncovered } from "./crowding.js";
import { h } from "./dom.js";
import { growth, sizeWords } from "./format.js";
import { freshness } from "./freshness.js";
import { label } from "./labels.js";
import { map } from "./map.js";
import * as route from "./route.js";

const CELL_PX = 9;
const CROWD = 250; // with more in view, dots are smaller
const NAMES_TRIED = 60;

/** The topmost canvas takes every click, so all that can be clicked shares this one. */
export const marksCanvas = L.canvas({ pane: "marks", tolerance: 5 });

export const colourFor = (fire) => (freshness(fire) === "fresh" ? colourOf(GROWTH, fire.expected_growth_ha) : STALE);
const radiusOf = (fire) => Math.min(10, 2 + 1.4 * Math.log10(10 + fire.area_ha));

export const linkTo = (fire, at) => route.link({ fire, at });

export function fireMarkers() {
  const dots = keyedLayer();
  let [fires, moment, unnamed] = [[], null, null];

  function dot(fire, place, style) {
    const facts = () => `${sizeWords(fire)}${fire.confirmed ? "" : ", unconfirmed"}, ${growth(fire.expected_growth_ha)} in 24 h`;
    return L.circleMarker(place, { ...style, fillOpacity: fire.confirmed ? 1 : 0.35, renderer: marksCanvas, bubblingMouseEvents: false })
      .bindTooltip(() => h("div", {}, h("strong", {}, fire.name), h("br"), facts()))
      .on("click", () => (location.hash = linkTo(fire.id, moment)));
  }

  function draw() {
    if (!map.hasLayer(dots)) return;
    const seen = uncovered(fires, CELL_PX);
    const [scale, color, weight] = seen.length > CROWD ? [0.6, "#5c5249", 0.5] : [1, "#33383e", 1];
    const entry = ({ item: fire, place }) => {
      const style = { radius: scale * radiusOf(fire), fillColor: colourFor(fire), color, weight };
      const key = [fire.id, fire.name, fire.confirmed, place, fire.expected_growth_ha, style.radius, style.fillColor].join();
      return [key, () => dot(fire, place, style)];
    };
    dots.show(new Map(seen.map(entry).reverse()));
    const named = seen.filter(({ place }) => !unnamed?.contains(place)).slice(0, NAMES_TRIED);
    label({ fires: named.map(({ item }) => ({ ...item, radius: scale * radiusOf(item) })) });
  }

  map.on("settled", draw);
  dots.on("remove", () => label({ fires: [], marked: [] }));
  return {
    layer: dots,
    /** The first lands on top. Those within `clear` get no name, which would hide what is drawn there. */
    show(ranked, at, clear) {
      [fires, moment, unnamed] = [ranked, at, clear];
      draw();
    },
  };
}
