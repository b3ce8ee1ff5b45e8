"""A WMS on loopback that serves one raster."""

import contextlib
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from osgeo import gdal

from elastic_registration.geodata.rasters import read_grid

_CAPABILITIES = """<?xml version="1.0"?>
<WMT_MS_Capabilities version="1.1.1" xmlns:xlink="http://www.w3.org/1999/xlink">
<Service><Name>OGC:WMS</Name><Title>Test</Title></Service>
<Capability><Request><GetMap><Format>image/png</Format>
<DCPType><HTTP><Get><OnlineResource xlink:href="{url}?"/></Get></HTTP></DCPType></GetMap></Request>
<Layer><Name>map</Name><Title>Map</Title><SRS>{crs}</SRS>
<BoundingBox SRS="{crs}" minx="{0}" miny="{1}" maxx="{2}" maxy="{3}"/></Layer>
</Capability></WMT_MS_Capabilities>"""


@contextlib.contextmanager
def serve_wms(raster, crs):
    """Gives the layer's URI for QGIS, and the list of the map requests so far."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            query = {key.upper(): value for key, value in parse_qsl(urlsplit(self.path).query)}
            if query["REQUEST"] == "GetMap":
                requests.append(query)
                kind, body = "image/png", _picture(raster, query)
            else:
                text = _CAPABILITIES.format(*read_grid(raster).bounds, url=url, crs=crs)
                kind, body = "text/xml", text.encode()
            with contextlib.suppress(ConnectionError):  # QGIS drops requests when the view moves.
                self.send_response(200)
                self.send_header("Content-Type", kind)
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *unused):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}/wms"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"crs={crs}&format=image/png&layers=map&styles=&url={url}", requests
        finally:
            server.shutdown()


def _picture(raster, query):
    file = Path(raster).with_name(f"{uuid.uuid4().hex}.png")
    warped = gdal.Warp(
        "",
        raster,
        format="MEM",
        outputBounds=[float(side) for side in query["BBOX"].split(",")],
        width=int(query["WIDTH"]),
        height=int(query["HEIGHT"]),
        resampleAlg="bilinear",
    )
    gdal.Translate(str(file), warped, creationOptions=["ZLEVEL=1"])
    return file.read_bytes()
