// Names on the map, as many as fit: of the towns that matter first, then of the first fires and the largest towns.

import * as api from "./api.js";
import { keyedLayer } from "./crowding.js";
import { byId, h } from "./dom.js";
import { map, near } from "./map.js";

const MOST_FIRES = 12;
const PIXELS_A_TOWN = 19_000;
const CELL_PX = 48; // the server sends the largest town of each
const LINE_PX = 20;
const LONGEST = 28;
const CITY = 100_000;
const COVERS = ".leaflet-control, #legend, #badges .chip";
const ruler = h("canvas").getContext("2d");
ruler.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;
const drawn = keyedLayer().addTo(map);
const named = { fires: [], marked: [], towns: [] };
let turn = 0;

/** Each has a `name`, a `lat` and a `lon`; a fire also has the `radius` of its dot. */
export function label(changes) {
  Object.assign(named, changes);
  draw();
}

/** The parts of the map that controls hide, in its pixels. */
function covered() {
  const { x, y } = byId("map").getBoundingClientRect();
  const rectangles = [...document.querySelectorAll(COVERS)].map((element) => element.getBoundingClientRect());
  return rectangles.map(({ left, top, right, bottom }) => L.bounds([left - x, top - y], [right - x, bottom - y]));
}

function draw() {
  const [size, around, wanted, done] = [map.getSize(), map.getCenter().lng, new Map(), new Set()];
  const placeOf = ({ lat, lon }) => L.latLng(lat, near(lon, around));
  const dotOf = (fire) => {
    const { x, y } = map.latLngToContainerPoint(placeOf(fire));
    return L.bounds([x - fire.radius, y - fire.radius], [x + fire.radius, y + fire.radius]);
  };
  const boxes = covered();
  const isFree = (box) => box.min.x >= 0 && box.max.x <= size.x && !boxes.some((other) => other.overlaps(box));

  function place(kind, items, most) {
    for (const item of items) {
      if (most <= 0) return;
      const { name, lat, lon, population, radius = 3 } = item;
      const at = placeOf(item);
      const { x, y } = map.latLngToContainerPoint(at);
      if (y < LINE_PX || y > size.y - LINE_PX / 2 || done.has(`${lat} ${lon}`)) continue;
      const text = name.length > LONGEST ? `${name.slice(0, LONGEST)}…` : name;
      const [start, end] = [kind === "fire" ? radius + 2 : -radius, radius + 12 + ruler.measureText(text).width];
      const boxOn = (side) => L.bounds([x + side * start, y - LINE_PX / 2], [x + side * end, y + LINE_PX / 2]);
      const side = [1, -1].find((side) => isFree(boxOn(side)));
      if (!side) continue;
      boxes.push(boxOn(side));
      done.add(`${lat} ${lon}`);
      const className = `label ${kind} ${side < 0 ? "left" : ""} ${population >= CITY ? "city" : ""}`;
      wanted.set([className, text, at, radius].join(), () => marker(at, className, text, radius));
      most--;
    }
  }

  const room = (size.x * size.y) / PIXELS_A_TOWN;
  place("town marked", named.marked, Infinity);
  place("fire", named.fires, 1);
  boxes.push(...named.fires.slice(0, MOST_FIRES).map(dotOf));
  place("town", named.towns, room / 5);
  place("fire", named.fires, Math.min(MOST_FIRES, room / 2));
  place("town", named.towns, room);
  drawn.show(wanted);
}

function marker(at, className, text, radius) {
  const html = h("span", { style: { marginInline: `${radius + 3}px` } }, text);
  const icon = L.divIcon({ className, html, iconSize: [0, 0] });
  return L.marker(at, { icon, pane: "labels", interactive: false, keyboard: false });
}

/** The box is rounded outwards, so that small moves ask the same question. */
async function findTowns() {
  const mine = ++turn;
  draw();
  if (map.getContainer().classList.contains("tiled")) return; // tiles name their own
  const cell = Math.min(45, (CELL_PX * 360) / map.options.crs.scale(Math.round(map.getZoom())));
  const [bounds, step] = [map.getBounds(), 4 * cell];
  const [west, south] = [bounds.getWest(), bounds.getSouth()].map((edge) => step * Math.floor(edge / step));
  const [east, north] = [bounds.getEast(), bounds.getNorth()].map((edge) => step * Math.ceil(edge / step));
  const towns = await api.baseMap("towns", { west, south, east, north, cell }).catch(() => named.towns);
  if (mine === turn) label({ towns });
}

map.on("settled", findTowns);
