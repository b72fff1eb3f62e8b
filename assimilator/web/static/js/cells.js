// A field on cells of latitude and longitude, painted tile by tile so that the projection is exact.

import { colourOf } from "./colours.js";
import { h } from "./dom.js";
import { map } from "./map.js";

/** The row and column of a point. Either may be out of range. */
export function locate({ south, west, step }, { lat, lng }) {
  const eastward = (((lng - west) % 360) + 360) % 360;
  return [Math.floor((lat - south) / step), Math.floor(eastward / step)];
}

/** The runs of pixels along one side of a tile that share a row, or a column. */
function runs(size, indexAt) {
  const found = [];
  for (let pixel = 0; pixel < size; pixel++) {
    const index = indexAt(pixel + 0.5);
    if (found.at(-1)?.index === index) found.at(-1).length++;
    else found.push({ index, start: pixel, length: 1 });
  }
  return found;
}

export function cellLayer(grid, values, scale) {
  const layer = L.gridLayer({ pane: "forecast" });
  layer.createTile = ({ x, y, z }) => {
    const size = layer.getTileSize().x;
    const cellAt = (right, down) => locate(grid, map.unproject([x * size + right, y * size + down], z));
    const tile = h("canvas", { width: size, height: size });
    const context = tile.getContext("2d");
    const columns = runs(size, (pixel) => cellAt(pixel, 0)[1]);
    for (const row of runs(size, (pixel) => cellAt(0, pixel)[0])) {
      for (const column of columns) {
        const colour = colourOf(scale, values[row.index]?.[column.index] ?? -1);
        if (!colour) continue;
        context.fillStyle = colour;
        context.fillRect(column.start, row.start, column.length, row.length);
      }
    }
    return tile;
  };
  return layer;
}
