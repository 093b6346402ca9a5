// How fresh the map is, its report and its files.

import { $, fill, h, hint } from "../dom.js";
import { state, watch } from "../state.js";
import { when } from "../words.js";

const KINDS = {
  pdf: "to read and print",
  docx: "for Word",
  xlsx: "for a spreadsheet",
  csv: "table",
  png: "picture",
  tif: "grid, for a GIS",
  gpkg: "features, for a GIS",
  json: "record",
};

export function showFiles() {
  watch(["view"], () =>
    fill($("files"), state.view ? describe(state.view) : hint("No version of this map can be shown yet.")),
  );
}

function describe({ finished, last_refresh: refresh, reports, downloads }) {
  return [
    h(
      "dl",
      { className: "facts" },
      finished && [h("dt", {}, "Computed"), h("dd", {}, when(finished))],
      refresh && [
        h("dt", {}, "Last refresh"),
        h("dd", { id: "last-refresh" }, `${when(refresh.time)}, version ${refresh.version}`),
      ],
    ),
    h("h2", {}, "Report"),
    links(reports),
    h("h2", {}, "Downloads"),
    links(downloads),
  ];
}

function links(files) {
  const link = ({ name, url }) =>
    h("li", {}, h("a", { href: url, download: "" }, name), " ", h("small", {}, KINDS[name.split(".").pop()]));
  return h("ul", { className: "files" }, files.map(link));
}
