"""The viewer in a browser, driven as a user would, with places given in the map's CRS."""

import io
import re
import time
from itertools import product
from math import inf
from urllib.parse import parse_qsl, urlencode, urlsplit

from PIL import Image
from playwright.sync_api import expect
from pyproj import Transformer

from tests.projects import CRS
from tests.service.running import TOKEN
from tests.viewer.site import at

PATIENCE_S = 180
DESKTOP, PHONE = {"width": 860, "height": 560}, {"width": 360, "height": 700}
to_lonlat = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform


def camera(centre=None, zoom=17.2, pitch=0):
    return ",".join(map(str, (*to_lonlat(*centre or at(60, -12)), zoom, 0, pitch)))


def number(text):
    return float(re.search(r"[-−+]?\d+(\.\d+)?", text)[0].replace("−", "-"))


class Viewer:
    """Borrows the page, and leaves it blank."""

    def __init__(self, page, url):
        self.page, self.url, self.to_lonlat = page, url.rstrip("/"), to_lonlat
        self.errors, self.expected_errors, self.requests = [], [], []
        self.questions, self.agrees = [], True
        self.messages = page.locator("#messages")
        self._listeners = {
            "request": lambda request: self.requests.append(request.url),
            "console": lambda line: line.type == "error" and self.errors.append(line.text),
            "pageerror": lambda error: self.errors.append(error.stack),
            "dialog": lambda dialog: self._answer(dialog),
        }

    def __enter__(self):
        self.page.set_viewport_size(DESKTOP)
        for event, listener in self._listeners.items():
            self.page.on(event, listener)
        return self

    def __exit__(self, *_):
        from_markup = self.page.locator("img[src=x]").count()
        for event, listener in self._listeners.items():
            self.page.remove_listener(event, listener)
        if self.page.url.startswith(self.url):
            self.page.evaluate("sessionStorage.clear(); localStorage.clear()")
        self.page.unroute_all()
        self.page.goto("about:blank")
        assert [error for error in self.errors if not any(known in error for known in self.expected_errors)] == []
        own = (f"{self.url}/", f"blob:{self.url}/", "data:")
        assert [url for url in self.requests if not url.startswith(own)] == []
        assert from_markup == 0

    def _answer(self, dialog):
        if dialog.type != "confirm":
            self.errors.append(f"A dialog opened: {dialog.message}")
        self.questions.append(dialog.message)
        (dialog.accept if self.agrees else dialog.dismiss)()

    def open(self, token=TOKEN, **address):
        address = {"camera": camera(), "token": token} | address
        self.page.goto("about:blank")
        self.page.goto(f"{self.url}/#{urlencode({key: value for key, value in address.items() if value is not None})}")
        return self.settle()

    def reload(self):
        self.page.reload()
        return self.settle()

    def settle(self):
        """Until nothing is being computed, and every tile is drawn."""
        expect(self.page.locator("main:has(#map[aria-busy=false]):has(#working:empty)")).to_be_visible()
        return self

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert time.monotonic() < deadline, f"waited too long: {self.messages.inner_text()} {self.errors}"
            self.page.wait_for_timeout(50)
        return value

    @property
    def address(self):
        return dict(parse_qsl(urlsplit(self.page.url).fragment))

    def on_map(self, function, argument=None):
        """Calls a JavaScript function of the MapLibre map and the argument."""
        module = "await import(new URL('viewer/map/map.js', location.href))"
        return self.page.evaluate(f"async (argument) => ({function})(({module}).map, argument)", argument)

    def drawn(self, layer):
        """The properties of the features that are on the screen."""
        query = "(map, id) => map.getLayer(id) ? map.queryRenderedFeatures({layers: [id]}).map(f => f.properties) : []"
        return self.settle().on_map(query, layer)

    def pixel(self, place):
        x, y = self.on_map("(map, place) => Object.values(map.project(place))", self.to_lonlat(*place))
        box = self.page.locator("#map").bounding_box()
        return round(box["x"] + x), round(box["y"] + y)

    def click(self, *places):
        for place in places:
            self.page.mouse.click(*self.pixel(place))
        return self.settle()

    def colours(self, *places, steps=((0, 0),)):
        """For each place, the colour of its pixel, or of those at the steps from it."""
        self.settle().on_map("map => { map.setPixelRatio(1); map.redraw(); }")
        picture = Image.open(io.BytesIO(self.settle().page.screenshot())).convert("RGB")
        return [[picture.getpixel((x + dx, y + dy)) for dx, dy in steps] for x, y in map(self.pixel, places)]

    def classes(self, *places):
        """What the legend says of the colours within a pixel of each place: a set of (low, high) in dB."""
        query = "entries => entries.map(entry => [entry.ariaLabel, entry.firstChild.style.background])"
        legend = {}
        for label, colour in self.settle().page.locator("#legend li").evaluate_all(query):
            edges = [number(word) for word in label.split() if word[-1].isdigit()]
            edges = [-inf, *edges] if label.startswith("below") else [*edges, inf][:2]
            legend[tuple(map(int, re.findall(r"\d+", colour)))] = tuple(edges)
        around = self.colours(*places, steps=list(product((-1, 0, 1), repeat=2)))
        return [{legend[colour] for colour in colours if colour in legend} for colours in around]

    def shows(self, levels):
        """Asserts that each place has the colour of its level."""
        for (place, level), found in zip(levels.items(), self.classes(*levels), strict=True):
            assert any(low <= level < high for low, high in found), (place, level, found)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        return self.settle()

    def choose(self, name, value):
        self.page.locator(f"#{name}").select_option(value)

    def type(self, field, value):
        field.fill(str(value))
        field.press("Tab")
        return self.settle()

    @property
    def explained(self):
        """The position and the level that the panel shows."""
        self.settle()
        position = [float(self.page.locator(f"#place [name={key}]").input_value()) for key in ("x", "y", "height")]
        return position, self.page.locator("#level").inner_text()
