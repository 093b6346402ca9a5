// Starts the viewer, or says why it cannot start.

import { h } from "./dom.js";

function giveUp(...paragraphs) {
  const text = paragraphs.map((paragraph) => h("p", {}, paragraph));
  document.body.replaceChildren(
    h("div", { className: "fatal", role: "alert" }, h("h1", {}, "The map cannot be shown"), text),
  );
}

const library = await import("./vendor/maplibre-gl.mjs").catch(() => null);
if (!library) {
  giveUp(
    "The map library, MapLibre, could not be loaded. It is fetched with npm when gridcalc is installed.",
    'Install gridcalc again on a machine that reaches an npm registry: pip install --force-reinstall ".[service]"',
    "Or build a wheel on such a machine, and install that here: pip wheel --no-deps .",
  );
} else if (!document.createElement("canvas").getContext("webgl2")) {
  giveUp("This browser has no WebGL 2. Switch on its hardware acceleration, or use another browser.");
} else {
  try {
    await (await import("./app.js")).start();
  } catch (error) {
    giveUp(error.message, "Check that gridcalc serve is running, and load this page again.");
  }
}
