"""Files laid out as NOAA's GOES fire product is."""

import netCDF4
import numpy as np
import pyproj

HEIGHT_M, STEP = 35_786_023.0, 5.6e-5
WEST_CONUS = {"corner": (-0.069972, 0.128212), "shape": (1500, 2500)}
CALIFORNIA = {"corner": (0.030772, 0.110012), "shape": (300, 400)}
FULL_DISK = {"corner": (-0.151844, 0.151844), "shape": (5424, 5424)}


def projection(lon=-137.0):
    return pyproj.Proj(proj="geos", h=HEIGHT_M, lon_0=lon, sweep="x", ellps="GRS80")


def pixel_of(lon, lat, corner=CALIFORNIA["corner"]):
    x, y = np.array(projection()(lon, lat)) / HEIGHT_M
    return round((corner[1] - y) / STEP), round((x - corner[0]) / STEP)


def write_scan(path, time, fires=(), sector=CALIFORNIA, ground=100):
    """Each fire is (row, column, code, MW). `ground` is the code of all other pixels, or an array of them."""
    mask, power = np.full(sector["shape"], ground, np.int16), np.full(sector["shape"], -9, np.float32)
    for row, column, code, megawatts in fires:
        mask[row, column], power[row, column] = code, megawatts
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts({"platform_ID": "G18", "time_coverage_start": f"{time:%Y-%m-%dT%H:%M:%S}.1Z"})
        for name, size, first, step in zip(
            "yx", mask.shape, sector["corner"][::-1], (-STEP, STEP), strict=True
        ):
            dataset.createDimension(name, size)
            axis = dataset.createVariable(name, "i2", (name,))
            axis[:] = np.arange(size)
            axis.setncatts(
                {"scale_factor": np.float32(step), "add_offset": np.float32(first), "units": "rad"}
            )
        for name, values, fill in (("Mask", mask, -99), ("Power", power, -9)):
            layout = {"zlib": True, "chunksizes": (226, 226), "fill_value": fill}
            dataset.createVariable(name, values.dtype, ("y", "x"), **layout)[:] = values
        dataset.createVariable("goes_imager_projection", "i4").setncatts(
            {
                "perspective_point_height": HEIGHT_M,
                "semi_major_axis": 6378137.0,
                "semi_minor_axis": 6356752.31414,
                "longitude_of_projection_origin": -137.0,
                "sweep_angle_axis": "x",
            }
        )
    return path
