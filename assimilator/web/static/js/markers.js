// Fires as dots on one canvas, which stays quick with thousands.

import { GROWTH, STALE, colourOf } from "./colours.js";
import { h } from "./dom.js";
import { growth, hectares } from "./format.js";
import { freshness } from "./freshness.js";
import { map, near } from "./map.js";
import * as route from "./route.js";

const MOST_NAMED = 12;
const NAME_PX = { x: 190, y: 24 };

/** The topmost canvas takes every click, so all that can be clicked shares this one. */
export const marksCanvas = L.canvas({ pane: "marks", tolerance: 5 });

export const colourFor = (fire) => (freshness(fire) === "fresh" ? colourOf(GROWTH, fire.expected_growth_ha) : STALE);
const radiusOf = (fire) => Math.min(13, 2 + 1.6 * Math.log10(10 + fire.area_ha));

function dot(fire, around) {
  const style = { radius: radiusOf(fire), fillColor: colourFor(fire), fillOpacity: 1, color: "#33383e", weight: 1 };
  const facts = () => `${hectares(fire.area_ha)}, ${growth(fire.expected_growth_ha)} in 24 h`;
  return L.circleMarker([fire.lat, near(fire.lon, around)], {
    ...style,
    renderer: marksCanvas,
    bubblingMouseEvents: false,
  })
    .bindTooltip(() => h("div", {}, h("strong", {}, fire.name), h("br"), facts()))
    .on("click", () => (location.hash = route.link({ fire: fire.id })));
}

/** Names for the first fires in view, as many as fit. */
function names(fires, around) {
  const [bounds, taken, labels] = [map.getBounds(), [], []];
  for (const fire of fires) {
    const place = L.latLng(fire.lat, near(fire.lon, around));
    const { x, y } = map.latLngToContainerPoint(place);
    const collides = (other) => Math.abs(other.x - x) < NAME_PX.x && Math.abs(other.y - y) < NAME_PX.y;
    if (!bounds.contains(place) || taken.some(collides)) continue;
    const look = { permanent: true, direction: "right", offset: [radiusOf(fire) - 1, 0], className: "name" };
    labels.push(L.tooltip(place, look).setContent(h("span", {}, fire.name)));
    if (taken.push({ x, y }) === MOST_NAMED) break;
  }
  return labels;
}

export function fireMarkers() {
  const [dots, labels] = [L.layerGroup(), L.layerGroup()];
  let [fires, drawn] = [[], ""];
  function draw() {
    if (!map.hasLayer(dots)) return;
    const around = 30 * Math.round(map.getCenter().lng / 30); // dots follow the viewer round the world
    const look = JSON.stringify(fires.map((fire) => [fire, colourFor(fire), near(fire.lon, around)]));
    if (look !== drawn) {
      dots.clearLayers();
      for (const fire of [...fires].reverse()) dots.addLayer(dot(fire, around));
      drawn = look;
    }
    labels.clearLayers();
    for (const label of names(fires, around)) labels.addLayer(label);
  }
  map.on("moveend", draw);
  return {
    layer: L.layerGroup([dots, labels]),
    /** The first lands on top. */
    show(ranked) {
      fires = ranked;
      draw();
    },
  };
}
