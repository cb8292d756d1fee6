"""Tracks for maps. GPX and KML take heights above sea level; GeoJSON takes them above the ellipsoid."""

import json
import re
import shutil
import tempfile
from xml.sax.saxutils import escape

from microfix.core.fix import Fix
from microfix_host.writers.base import FixWriter
from microfix_host.writers.fields import decimal, heights_um, is_dated, utc_text

_XML_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")  # XML 1.0, section 2.2


def _printable(text: str) -> str:
    """A file's name may hold control characters, or bytes of no known encoding."""
    return _NOT_XML.sub("\ufffd", text)


def _degrees(fix: Fix) -> tuple[str, str]:
    """Longitude and latitude. GPX's longitudes stop short of 180."""
    longitude_ndeg = (fix.longitude_ndeg + 180 * 10**9) % (360 * 10**9) - 180 * 10**9
    return decimal(longitude_ndeg, 9, 9), decimal(fix.latitude_ndeg, 9, 9)


class GpxWriter(FixWriter):
    """GPX 1.1: one track, with a new segment wherever the fix was lost."""

    _in_segment = False

    def begin(self) -> None:
        self.emit(
            f'{_XML_HEAD}<gpx version="1.1" creator="microfix" xmlns="http://www.topografix.com/GPX/1/1">\n'
            f"<trk><name>{escape(_printable(self.name))}</name>\n"
        )

    def write(self, fix: Fix) -> None:
        if fix.valid != self._in_segment:
            self._in_segment = fix.valid
            self.emit("<trkseg>\n" if fix.valid else "</trkseg>\n")
        if not fix.valid:
            return
        heights = heights_um(fix)
        corrected = fix.quality in ("dgnss", "rtk_float", "rtk_fixed")
        elements = {  # in the schema's order
            "ele": heights and decimal(heights[1], 6, 3),
            "time": is_dated(fix) and utc_text(fix),
            "geoidheight": heights and decimal(heights[0] - heights[1], 6, 3),
            "fix": "none" if fix.coasting else "dgps" if corrected else heights and "3d",
            "sat": fix.satellites,
            "hdop": fix.hdop and f"{fix.hdop:.2f}",
            "vdop": fix.vdop and f"{fix.vdop:.2f}",
        }
        longitude, latitude = _degrees(fix)
        inside = "".join(f"<{tag}>{value}</{tag}>" for tag, value in elements.items() if value)
        self.emit(f'<trkpt lat="{latitude}" lon="{longitude}">{inside}</trkpt>\n')

    def finish(self) -> None:
        self.emit("</trkseg>\n" * self._in_segment + "</trk>\n</gpx>\n")


class KmlWriter(FixWriter):
    """KML 2.2: a line for each stretch of fixes, which every viewer draws; a lone fix is a point."""

    def begin(self) -> None:
        self._first: Fix | None = None
        self._last: Fix | None = None
        self._stretches = 0
        # A placemark states its time span and kind before its coordinates, so these wait until the stretch ends.
        self._coordinates = tempfile.SpooledTemporaryFile(1 << 22)  # noqa: SIM115
        self.emit(
            f'{_XML_HEAD}<kml xmlns="http://www.opengis.net/kml/2.2">\n'
            f"<Document><name>{escape(_printable(self.name))}</name>\n"
            '<Style id="track"><LineStyle><color>ffd67a1f</color><width>3</width></LineStyle></Style>\n'
        )

    def write(self, fix: Fix) -> None:
        heights = heights_um(fix) if fix.valid else None
        if self._first and (not fix.valid or bool(heights) != bool(heights_um(self._first))):
            self._end_stretch()
        if fix.valid:
            self._first, self._last = self._first or fix, fix
            height = f",{decimal(heights[1], 6, 3)}" if heights else ""
            self._coordinates.write(f"{','.join(_degrees(fix))}{height}\n".encode())

    def _end_stretch(self) -> None:
        first, last = self._first, self._last
        if not (first and last):
            return
        self._stretches += 1
        shape = "Point" if first is last else "LineString"
        span = f"<TimeSpan><begin>{utc_text(first)}</begin><end>{utc_text(last)}</end></TimeSpan>" * is_dated(first)
        self.emit(
            f"<Placemark><name>Track {self._stretches}</name>{span}<styleUrl>#track</styleUrl>\n<{shape}>"
            f"<altitudeMode>{'absolute' if heights_um(first) else 'clampToGround'}</altitudeMode><coordinates>\n"
        )
        self._coordinates.seek(0)
        shutil.copyfileobj(self._coordinates, self.stream)
        self._coordinates.seek(0)
        self._coordinates.truncate()
        self.emit(f"</coordinates></{shape}></Placemark>\n")
        self._first = self._last = None

    def finish(self) -> None:
        with self._coordinates:
            self._end_stretch()
        self.emit("</Document>\n</kml>\n")


class GeojsonWriter(FixWriter):
    """RFC 7946: a point for each fix, with its time and quality as properties."""

    _separator = ""

    def begin(self) -> None:
        self.emit(f'{{"type":"FeatureCollection","name":{json.dumps(_printable(self.name) or "track")},"features":[')

    def write(self, fix: Fix) -> None:
        if not fix.valid:
            return
        heights = heights_um(fix)
        coordinates = ",".join(_degrees(fix)) + (f",{decimal(heights[0], 6, 4)}" if heights else "")
        properties = {
            "time": utc_text(fix),
            "quality": fix.quality,
            "coasting": fix.coasting,
            "satellites": fix.satellites,
            "hdop": round(fix.hdop, 2) or None,
            "hpl_m": fix.protection_level_m and round(fix.protection_level_m, 3),
        }
        self.emit(
            f'{self._separator}\n{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{coordinates}]}},'
            f'"properties":{json.dumps(properties, separators=(",", ":"))}}}'
        )
        self._separator = ","

    def finish(self) -> None:
        self.emit("\n]}\n")
