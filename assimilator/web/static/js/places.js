// A file of places, dropped on the page or chosen: their exposure, in the panel and on the map.

import * as api from "./api.js";
import { PLACE, PROBABILITY, STALE, colourOf } from "./colours.js";
import { keyedLayer, uncovered } from "./crowding.js";
import { alert, byId, fill, h, note, table } from "./dom.js";
import { LEADS, chanceOf, exposureWords } from "./exposure.js";
import { chance, count, hours, plural, time } from "./format.js";
import { map, near, openPopup } from "./map.js";
import { marksCanvas } from "./markers.js";
import * as route from "./route.js";

const MOST_BYTES = 64_000_000;
const LISTED = 10;
const CELL_PX = 9;
const MOST_SHAPES = 1000;
const AT_RISK = PROBABILITY.levels[0];
const FORMATS = { csv: "CSV", geojson: "GeoJSON", gpkg: "GeoPackage" };
const ADDED = /^(chance_\d+h|arrival_\w+_h|fire|fire_name|coverage|note)$/;

const layer = keyedLayer();
const chooser = h("input", { type: "file", hidden: true, onchange: () => open(chooser.files[0]) });
export const chooseButton = h("button", { class: "link", onclick: () => chooser.click() }, "Check a file of places");
export const placesBlock = h("div", { class: "block", id: "places", "aria-live": "polite", hidden: true });
let [file, question, answer, trouble] = [null, null, null, ""];
let [lead, moment, ranked] = [LEADS[0], null, []];

function open(chosen) {
  [file, question, answer, trouble, ranked] = [chosen, null, null, "", []];
  chooser.value = "";
  draw();
  const { view, fire, at } = route.current();
  if (view || fire) location.hash = route.link({ at });
  else route.change({});
}

export const hasPlaces = () => ranked.length > 0;

/** The file is sent again only when `version`, which stands for the forecasts, changes. */
export function showPlaces(view, version) {
  const isNewLead = lead !== view.lead;
  [lead, moment] = [view.lead, view.at];
  if (file && question?.version !== version) ask((question = { version }));
  if (answer && isNewLead) rank();
  describe();
}

async function ask(mine) {
  const isFirst = !answer;
  try {
    if (file.size > MOST_BYTES) throw new api.Refusal(`${file.name} is over 64 MB. Use "assimilator exposure".`);
    const found = await (await api.post(["exposure"], { name: file.name, at: moment }, file)).json();
    if (mine !== question) return;
    [answer, trouble] = [{ at: found.at, places: found.features.map(placeOf) }, ""];
  } catch (error) {
    if (mine !== question) return;
    [answer, trouble] = [null, wordsFor(error)];
  }
  rank();
  if (isFirst && hasPlaces() && !route.current().fire) zoomToRisk();
  route.change({});
}

const wordsFor = (error) =>
  error instanceof api.Refusal ? error.message : "The server gave no answer, or the file has changed. Choose it again.";

function placeOf({ geometry, properties: row }, n) {
  const own = Object.entries(row).filter(([column, value]) => !ADDED.test(column) && value != null && value !== "");
  const [, name = `Row ${n + 1}`] =
    own.find(([column]) => /name|title|label/i.test(column)) ??
    own.find(([, value]) => typeof value === "string" && isNaN(value)) ??
    [];
  const first = (part) => part?.coordinates?.flat(3) ?? first(part?.geometries?.[0] ?? { coordinates: [] });
  const [lon, lat] = first(geometry);
  return { n, name: String(name), row, geometry, lon, lat };
}

/** A place near a fire with no forecast comes before those that are known to be far from one. */
function rank() {
  const risk = ({ row }) => Math.max(chanceOf(row, lead) ?? 0, row.coverage === "no_forecast" ? AT_RISK / 2 : 0);
  const later = ({ row }) => chanceOf(row, LEADS.at(-1)) ?? 0;
  ranked = (answer?.places ?? []).filter(({ lat }) => lat != null);
  ranked.sort((a, b) => risk(b) - risk(a) || later(b) - later(a));
  draw();
}

function zoomToRisk() {
  const atRisk = ranked.filter(({ row }) => chanceOf(row, LEADS.at(-1)) >= AT_RISK);
  const points = (atRisk.length ? atRisk : ranked).map(({ lat, lon }) => [lat, near(lon, ranked[0].lon)]);
  map.fitBounds(points, { padding: [60, 60], maxZoom: 11, animate: false });
}

const colourFor = ({ row }) =>
  colourOf(PROBABILITY, chanceOf(row, lead) ?? 0) ?? (row.coverage === "no_forecast" ? STALE : "#fff");

function draw() {
  const around = map.getCenter().lng;
  const entry = (place, kind, make) => [
    [kind, place.n, near(place.lon, around), place.lat, colourFor(place)].join(),
    () => make().on("click", ({ latlng }) => tell(answer.places[place.n], latlng)),
  ];
  const style = (place) => ({
    renderer: marksCanvas,
    bubblingMouseEvents: false,
    color: place.geometry.type === "Point" && chanceOf(place.row, lead) >= 0.5 ? "#fff" : PLACE, // on dark shading
    fillColor: colourFor(place),
  });
  const dot = ({ item, place }) =>
    entry(item, "dot", () => L.circleMarker(place, { ...style(item), radius: 4, weight: 1.5, fillOpacity: 1 }));
  const coordsToLatLng = ([lon, lat]) => L.latLng(lat, near(lon, around));
  const pointToLayer = (_, at) => L.circleMarker(at, { renderer: marksCanvas, radius: 4 });
  const shape = (item) =>
    entry(item, "shape", () => {
      const look = { ...style(item), weight: 2, fillOpacity: 0.4 };
      return L.geoJSON(item.geometry, { ...look, style: look, coordsToLatLng, pointToLayer });
    });
  const shapes = ranked.filter(({ geometry }) => geometry.type !== "Point").slice(0, MOST_SHAPES);
  layer.show(new Map([...shapes.map(shape).reverse(), ...uncovered(ranked, CELL_PX).map(dot).reverse()]));
}

/** The places stay on the map from the overview to a fire. */
export const offerPlaces = (isOffered) => (isOffered ? layer.addTo(map) : layer.remove());

const tell = ({ name, row }, at) => openPopup(at, name, exposureWords(row, moment));

function visit({ currentTarget }) {
  const place = answer.places[currentTarget.value];
  const at = L.latLng(place.lat, near(place.lon, map.getCenter().lng));
  map.setView(at, Math.max(map.getZoom(), 11), { animate: false });
  tell(place, at);
}

async function download({ currentTarget: { value: format } }) {
  try {
    const name = `${file.name.replace(/\.[^.]*$/, "")}-exposure.${format}`;
    const reply = await api.post(["exposure"], { name: file.name, at: answer.at, format }, file);
    const href = URL.createObjectURL(await reply.blob());
    h("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    trouble = wordsFor(error);
    describe();
  }
}

function close() {
  open(null);
  chooseButton.focus();
}

function describe() {
  placesBlock.hidden = !file;
  fill(
    placesBlock,
    file && [
      h("button", { class: "link close", onclick: close }, "Remove"),
      h("h2", { class: "file" }, file.name),
      h("div", {}, trouble && alert(trouble, "bad"), answer ? findings() : !trouble && note("Checking…")),
    ],
  );
}

function findings() {
  const { places, at } = answer;
  const atRisk = ranked.filter(({ row }) => chanceOf(row, lead) >= AT_RISK);
  const unknown = ranked.filter(({ row }) => row.coverage === "no_forecast").length;
  const lost = places.length - ranked.length;
  const columns = {
    Place: ({ n, name }) => h("button", { class: "link", value: n, onclick: visit }, name),
    [`In ${lead} h`]: ({ row }) => chance(chanceOf(row, lead)),
    "Early arrival": ({ row }) => hours(row.arrival_early_h),
  };
  const offer = ([value, name]) => [" ", h("button", { class: "link", value, onclick: download }, name)];
  return [
    h(
      "p",
      {},
      h("strong", {}, `${count(atRisk.length)} of ${plural(places.length, "place")}`),
      ` at 1% or more within ${lead} h of ${time(at)}.`,
    ),
    unknown > 0 && alert(`${plural(unknown, "place")} near a fire with no valid forecast. Unknown is not safe.`, "warn"),
    lost > 0 && alert(`${plural(lost, "row")} with no usable position.`, "warn"),
    atRisk.length > 0 && table(columns, atRisk.slice(0, LISTED)),
    h("p", { class: "note downloads" }, "Download all rows:", Object.entries(FORMATS).map(offer)),
  ];
}

const holdsFiles = (event) => event.dataTransfer?.types.includes("Files");
addEventListener("dragover", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  byId("drop").hidden = false;
});
byId("drop").addEventListener("dragleave", () => (byId("drop").hidden = true));
addEventListener("drop", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  byId("drop").hidden = true;
  open(event.dataTransfer.files[0]);
});
document.body.append(chooser);
map.on("settled", () => hasPlaces() && draw());
