// Starts, follows and cancels the jobs that refresh this map.

import { $, fill, h, onSubmit } from "../dom.js";
import { loadView } from "../edition.js";
import { complain } from "../messages.js";
import { attempt, request } from "../server.js";
import { state, watch } from "../state.js";
import { when } from "../words.js";

const [BUSY_POLL_MS, IDLE_POLL_MS] = [1000, 10000];
const MOST_SHOWN = 5;
const WORDS = { queued: "Waiting", running: "Running", done: "Done", failed: "Failed", cancelled: "Cancelled" };

const isOpen = (job) => ["queued", "running"].includes(job.state);
const cards = new Map(); // by the job's id. Each is changed in place, to keep the focus and an open log.
let timer;

export function showJobs() {
  onSubmit($("new-job"), ({ project }) =>
    send("The job was not started.", "jobs", { method: "POST", json: { map: state.map, project: project.value } }),
  );
  watch(["access", "view", "tab", "connection"], () => {
    const { possible, reason } = state.access.jobs;
    const isPlain = state.view?.version === null;
    $("new-job").hidden = !possible || isPlain;
    $("jobs-hint").textContent = isPlain
      ? "This map is the output of one run. Only a store is refreshed by jobs."
      : (reason ?? "");
    if (!$("new-job").hidden && state.tab === "files") poll();
  });
}

async function send(failure, path, options) {
  const job = await attempt(failure, () => request(path, options));
  if (job) show(job);
  poll();
}

async function poll() {
  await attempt("The jobs could not be read.", async () => {
    const all = (await request("jobs")).filter(({ order }) => order.map === state.map);
    const jobs = all.filter((job, index) => isOpen(job) || index >= all.length - MOST_SHOWN);
    const stale = jobs.filter((job) => isOpen(job) || cards.get(job.id)?.job.state !== job.state);
    for (const job of await Promise.all(stale.map(({ id }) => request(`jobs/${id}`)))) show(job);
    for (const [id, { element }] of cards) element.hidden = !jobs.some((job) => job.id === id);
  });
  const isBusy = [...cards.values()].some(({ job }) => isOpen(job));
  clearTimeout(timer);
  if (state.access.jobs.possible && (isBusy || state.tab === "files"))
    timer = setTimeout(poll, isBusy ? BUSY_POLL_MS : IDLE_POLL_MS);
}

function show(job) {
  if (!cards.has(job.id)) cards.set(job.id, newCard(job));
  const card = cards.get(job.id);
  if (isOpen(job) && !isOpen(card.job)) return; // a late answer
  const hasJustEnded = isOpen(card.job) && !isOpen(job);
  card.job = job;
  const tiles = job.state === "running" && job.tiles_total ? `: ${job.tiles_done} of ${job.tiles_total} tiles` : "";
  fill(card.status, WORDS[job.state], tiles, job.state === "done" && `: version ${job.version}`);
  fill(card.error, job.error);
  fill(card.log, job.log);
  card.progress.hidden = card.cancel.hidden = !isOpen(job);
  if (job.tiles_total) card.progress.value = job.tiles_done / job.tiles_total;
  if (hasJustEnded && job.state === "done") loadView();
  if (hasJustEnded && job.state === "failed")
    complain(`The job failed, and the published map is as it was. ${job.error}`, "job");
}

function newCard(job) {
  const onclick = () => send("The job was not cancelled.", `jobs/${job.id}`, { method: "DELETE" });
  const parts = {
    status: h("h3", { ariaLive: "polite" }),
    progress: h("progress", { ariaLabel: "Tiles done" }),
    error: h("p", { className: "notice" }),
    log: h("pre", { tabIndex: 0 }),
    cancel: h("button", { onclick }, "Cancel the job"),
  };
  const about = h("small", {}, `${job.order.project ?? "A project sent as text"}, ${when(job.submitted)}`);
  const log = h("details", {}, h("summary", {}, "Log"), parts.log);
  const element = h("li", {}, parts.status, about, parts.progress, parts.error, log, parts.cancel);
  $("jobs").prepend(element);
  return { ...parts, element, job };
}
