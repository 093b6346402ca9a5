// Puts the viewer together. Each part watches the state, and none knows when another runs.

import { keepAddress, readAddress } from "./address.js";
import { followComparison } from "./comparison.js";
import { keepDrafts } from "./drafts.js";
import { followEdition, openMap } from "./edition.js";
import { followExplanation } from "./explanation.js";
import { drawLayers } from "./map/layers.js";
import { showLegend } from "./map/legend.js";
import { offerLocation } from "./map/location.js";
import { createMap } from "./map/map.js";
import { listenToPointer } from "./map/pointer.js";
import { showChoices } from "./panels/choices.js";
import { showEdits } from "./panels/edits.js";
import { showExceedances } from "./panels/exceedances.js";
import { showExplanation } from "./panels/explain.js";
import { showFiles } from "./panels/files.js";
import { showHeld } from "./panels/held.js";
import { showJobs } from "./panels/jobs.js";
import { showPlan } from "./panels/plan.js";
import { showSaving } from "./panels/saving.js";
import { showSearch } from "./panels/search.js";
import { showSections } from "./panels/sections.js";
import { showTabs } from "./panels/tabs.js";
import { showTokenForm } from "./panels/token.js";
import { showTraffic } from "./panels/traffic.js";
import { showVisibility } from "./panels/visibility.js";
import { showWhatIf } from "./panels/whatif.js";
import { followPreview } from "./preview.js";
import { update } from "./state.js";
import { followThing } from "./thing.js";
import { offerUndo } from "./undo.js";

export async function start() {
  update(readAddress());
  await openMap();
  await createMap();
  const parts = [
    followEdition,
    followPreview,
    followComparison,
    followExplanation,
    followThing,
    keepAddress,
    drawLayers,
    showLegend,
    listenToPointer,
    offerLocation,
    showSearch,
    showExceedances,
    showTabs,
    showChoices,
    showVisibility,
    showExplanation,
    showWhatIf,
    showEdits,
    showTraffic,
    showPlan,
    showSaving,
    offerUndo,
    keepDrafts,
    showFiles,
    showSections,
    showJobs,
    showHeld,
    showTokenForm,
  ];
  for (const part of parts) part();
}
