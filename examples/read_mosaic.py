"""The chance of fire at a place, read with xarray alone: python read_mosaic.py STORE LON LAT"""

import sys

import xarray

store, lon, lat = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])

mosaic = xarray.open_zarr(f"{store}/mosaic", decode_timedelta=False)
# Select before loading, as the grid spans the world.
here = mosaic.isel(init_time=-1).sel(lon=lon, lat=lat, method="nearest")

print("Issued", here.init_time.dt.strftime("%Y-%m-%d %H:%M UTC").item())
if here.no_forecast:
    print("A fire near here has no valid forecast, so these chances are unknown (nan) or too low.")
for hours, chance in here.burn_probability.to_series().items():
    print(f"within {hours:2} h: {chance:.1%}")
