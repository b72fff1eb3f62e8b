// A thumbnail of the country around a fire, since its own map is too close to show a coast.

import { h } from "./dom.js";

const ZOOM = 3;
const [TILE_PX, SIDE_PX] = [256, 92];

export function locator({ lat, lon }) {
  const centre = L.CRS.EPSG3857.latLngToPoint(L.latLng(lat, lon), ZOOM);
  const corner = centre.subtract([SIDE_PX / 2, SIDE_PX / 2]).round();
  const covering = (start) => [...new Set([start, start + SIDE_PX].map((pixel) => Math.floor(pixel / TILE_PX)))];
  const tile = (column, row) =>
    h("img", {
      src: `basemap/${ZOOM}/${(column + 2 ** ZOOM) % 2 ** ZOOM}/${row}.png`,
      alt: "",
      style: { left: `${column * TILE_PX - corner.x}px`, top: `${row * TILE_PX - corner.y}px` },
    });
  const rows = covering(corner.y).filter((row) => row >= 0 && row < 2 ** ZOOM);
  return h(
    "div",
    { class: "locator" },
    covering(corner.x).map((column) => rows.map((row) => tile(column, row))),
  );
}
