// Uploads a site plan, and puts it in place.

import { $ } from "../dom.js";
import { lengthM, matched, toPlace } from "../map/geometry.js";
import { map } from "../map/map.js";
import { offerTool } from "../map/pointer.js";
import { complain, withdraw } from "../messages.js";
import { attempt, mapPath, request } from "../server.js";
import { state, update, watch } from "../state.js";
import { onTyped, setTyped } from "../typed.js";
import { round } from "../words.js";

const MATCH_STEPS = [
  "Choose a point on the plan, such as the corner of a building.",
  "Choose where that point is on the map.",
  "Choose a second point on the plan, far from the first.",
  "Choose where that point is on the map.",
];

function place(changes) {
  update({ plan: { ...state.plan, placement: { ...state.plan.placement, ...changes } } });
  return true;
}

export function showPlan() {
  $("plan-file").onchange = async ({ target }) => {
    const [file] = target.files;
    if (!file) return;
    $("plan-status").textContent = `Reading ${file.name}…`;
    await attempt("The plan was not loaded.", () => upload(file));
    $("plan-status").textContent = target.value = "";
  };
  onTyped($("plan-width"), (width) => place({ width }));
  onTyped($("plan-rotation"), (rotation) => place({ rotation }));
  $("plan-opacity").oninput = ({ target }) => place({ opacity: target.valueAsNumber });
  $("plan-remove").onclick = () => {
    update({ plan: null, tool: null, sketch: [] });
    $("plan-file").focus();
  };
  offerTool($("tool-move"), {
    prompt: () => "Choose where the centre of the plan lies.",
    pick: (centre) => place({ centre }),
  });
  offerTool($("tool-match"), { prompt: (sketch) => MATCH_STEPS[sketch.length], pick: match });

  watch(["tool"], () => state.tool && withdraw("match"));
  let shown;
  watch(["plan", "access"], () => {
    $("plan-file").disabled = !state.access.save.possible;
    $("placement").hidden = !state.plan;
    const placement = state.plan?.placement;
    // Only what has changed: another box may hold a value that was refused.
    for (const key of ["width", "rotation"])
      if (placement && placement[key] !== shown?.[key]) setTyped($(`plan-${key}`), placement[key]);
    if (placement) $("plan-opacity").value = placement.opacity;
    shown = placement;
  });
}

async function upload(file) {
  const megabytes = (bytes) => `${Math.ceil((bytes / 2 ** 20) * 10) / 10} MB`;
  const most = state.access.plan_bytes;
  if (file.size > most) {
    throw new Error(
      `${file.name} has ${megabytes(file.size)}, and the limit is ${megabytes(most)}. Save it at a lower resolution.`,
    );
  }
  const { id, pixels } = await request(`${mapPath()}/plans`, { method: "POST", body: file });
  // A new drawing of the same site most likely lies where the last one did.
  const placement = state.plan?.placement ?? inTheMiddle(pixels);
  update({ plan: { id, pixels, placement }, hidden: state.hidden.filter((name) => name !== "plan") });
}

function inTheMiddle([across, down]) {
  const { clientWidth, clientHeight } = map.getCanvas();
  const half = 0.3 * Math.min(clientWidth, (clientHeight * across) / down);
  const ends = [-half, half].map((offset) => map.unproject([clientWidth / 2 + offset, clientHeight / 2]));
  const width = Math.min(Math.max(round(lengthM(ends), 0), 1), $("plan-width").max);
  return { centre: toPlace(map.getCenter()), width, rotation: round(map.getBearing(), 1), opacity: 0.7 };
}

function match(spot) {
  update({ sketch: [...state.sketch, spot] });
  if (state.sketch.length < MATCH_STEPS.length) return false;
  const placement = matched(state.plan.placement, state.sketch);
  if (placement) place(placement);
  else complain("The plan was not moved. Its two points must differ, and so must those on the map.", "match");
  return true;
}
