// How fresh the map or the open saved case is, its report and its files.

import { $, fill, h, hint } from "../dom.js";
import { attempt, mapPath, newestOnly, withQuery } from "../server.js";
import { hasEdits, isUnsaved, openCase, state, watch } from "../state.js";
import { when } from "../words.js";
import { jobButton } from "./jobs.js";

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
const ask = newestOnly();

export function showFiles() {
  let computed; // of the saved case: null if it has no files, and undefined while that is not known
  const show = () => {
    if (!state.view) return fill($("files"), hint("No version of this map can be shown yet."));
    fill($("files"), state.saved ? describeSaved(computed) : describeMap(state.view));
  };
  watch(["saved", "savedCases", "endedJobs", "connection"], async () => {
    computed = undefined;
    const path = openCase() && withQuery(`${mapPath()}/computed`, { saved: state.saved });
    computed = await attempt("The case's files could not be listed.", () => ask(path));
    show();
  });
  watch(["view", "saved", "edits", "plan", "access", "openJobs"], show);
}

const caveat = (text) => h("p", { className: "notice" }, text);

function describeMap(view) {
  const refresh = view.last_refresh;
  return [
    hasEdits() && caveat("These files are of the map without your changes. Save those as a case to get its own."),
    h(
      "dl",
      { className: "facts" },
      view.finished && [h("dt", {}, "Computed"), h("dd", {}, when(view.finished))],
      refresh && [
        h("dt", {}, "Last refresh"),
        h("dd", { id: "last-refresh" }, `${when(refresh.time)}, version ${refresh.version}`),
      ],
    ),
    files(view),
  ];
}

function describeSaved(computed) {
  if (computed === undefined) return [];
  const name = `“${state.saved}”`;
  const button = jobButton(computed ? "Compute the case again" : "Compute the case", { saved: state.saved });
  return [
    isUnsaved() && caveat(`This is about ${name} as it is saved, without your later changes.`),
    computed
      ? h("p", {}, `${name} was computed for the whole map on ${when(computed.finished)}, from the data of that day.`)
      : h("p", {}, `${name} has no files yet: they come from computing it for the whole map.`),
    button || (!computed && hint("Whoever runs this service can compute it. The map's own files are under its own cases.")),
    computed && files(computed),
  ];
}

function files({ reports, downloads }) {
  const link = ({ name, url }) =>
    h("li", {}, h("a", { href: url, download: "" }, name), " ", h("small", {}, KINDS[name.split(".").pop()]));
  const list = (title, each) => each.length > 0 && [h("h2", {}, title), h("ul", { className: "files" }, each.map(link))];
  return [list("Report", reports), list("Downloads", downloads)];
}
