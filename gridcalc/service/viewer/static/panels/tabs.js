// The heading, and the tabs that choose a panel.

import { $ } from "../dom.js";
import { state, update, watch } from "../state.js";
import { describeCase } from "../words.js";

export function showTabs() {
  const tabs = [...$("tabs").children];
  const nameOf = (tab) => tab.id.replace("tab-", "");
  const unfold = (isOpen) => ($("fold").ariaExpanded = String(isOpen));

  for (const [index, tab] of tabs.entries()) {
    tab.onclick = () => {
      update({ tab: nameOf(tab) });
      unfold(true);
    };
    tab.onkeydown = (event) => {
      const next = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      tabs.at(next).focus();
      tabs.at(next).click();
    };
  }
  $("fold").onclick = () => unfold($("fold").ariaExpanded !== "true");

  watch(["tab"], () => {
    if (!tabs.map(nameOf).includes(state.tab)) return update({ tab: "map" });
    for (const tab of tabs) {
      const isOpen = nameOf(tab) === state.tab;
      Object.assign(tab, { ariaSelected: String(isOpen), tabIndex: isOpen ? 0 : -1 });
      $(`panel-${nameOf(tab)}`).hidden = !isOpen;
    }
    for (const part of document.querySelectorAll("[data-tabs]")) part.hidden = !part.dataset.tabs.includes(state.tab);
  });
  watch(["tab", "picked", "thing"], () => {
    $("panels").scrollTop = 0;
    unfold(true);
  });
  watch(["view", "saved"], showHeading);
}

function showHeading() {
  const { view, saved } = state;
  const title = view?.title || state.map;
  const caseName = saved ?? (view?.cases.length > 0 && describeCase(view.case, view));
  const isHeld = view?.versions.some((each) => each.held && each.version === view.version);
  const version = view?.version && `version ${view.version}${isHeld ? ", not published" : ""}`;
  const parts = view ? [caseName, view.traffic, view.calibration, version] : ["Nothing to show yet"];
  document.title = `${title} · gridcalc`;
  $("title").textContent = title;
  $("subtitle").textContent = parts.filter(Boolean).join(" · ") || "Noise map";
  for (const id of ["map", "explain", "whatif", "plan"]) $(`panel-${id}`).classList.toggle("empty", !view);
}
