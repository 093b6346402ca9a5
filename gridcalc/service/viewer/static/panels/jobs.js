// Starts, follows and cancels the jobs that refresh this map, compute its saved cases and publish its held versions.

import { $, fill, h, onSubmit } from "../dom.js";
import { loadView } from "../edition.js";
import { complain, withdraw } from "../messages.js";
import { attempt, request } from "../server.js";
import { same, state, update, watch } from "../state.js";
import { when } from "../words.js";

const [BUSY_POLL_MS, IDLE_POLL_MS] = [1000, 10000];
const MOST_SHOWN = 5;
const WORDS = { queued: "Waiting", running: "Running", done: "Done", failed: "Failed", cancelled: "Cancelled" };

const isOpen = (job) => ["queued", "running"].includes(job.state);
const cards = new Map(); // by the job's id. Each is changed in place, to keep the focus and an open log.
const sending = new Set();
let timer;

export function showJobs() {
  onSubmit($("new-job"), () => start({}));
  watch(["access", "view", "saved", "tab", "connection"], () => {
    const { possible } = state.access.jobs;
    const isPlain = state.view?.version === null; // the output of one run, which is never refreshed
    $("jobs-heading").hidden = $("new-job").hidden = !possible || (isPlain && !state.saved);
    $("new-job").querySelector("button").hidden = isPlain;
    if (!$("new-job").hidden && state.tab === "files") poll();
  });
}

/** Nothing where jobs are not allowed. With a `question`, it asks first. */
export function jobButton(text, wish, question) {
  const onclick = () => (!question || confirm(question)) && start(wish);
  const button = h("button", { className: "primary", disabled: isUnderWay(orderFor(wish)), onclick }, text);
  return state.access.jobs.possible && button;
}

function orderFor({ saved = null, publish = null }) {
  return { map: state.map, project: publish ? null : $("new-job").elements.project.value, saved, publish };
}

function isUnderWay({ project, saved, publish }) {
  return state.openJobs.some((open) => same([open.project, open.saved, open.publish], [project, saved, publish]));
}

function listOpen() {
  const openJobs = [...sending, ...[...cards.values()].filter(({ job }) => isOpen(job)).map(({ job }) => job.order)];
  if (!same(openJobs, state.openJobs)) update({ openJobs });
}

async function start(wish) {
  const order = orderFor(wish);
  if (isUnderWay(order)) return;
  withdraw("job");
  sending.add(order);
  listOpen();
  await send("The job was not started.", "jobs", { method: "POST", json: order });
  sending.delete(order);
  listOpen();
}

async function send(failure, path, options) {
  const explained = (error) => Promise.reject(Object.assign(error, { message: error.details ?? error.message, details: null }));
  const job = await attempt(failure, () => request(path, options).catch(explained)); // whoever may start jobs has the files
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
  fill(card.status, describe(job));
  fill(card.error, !job.held && job.error);
  fill(card.log, job.log);
  card.progress.hidden = card.cancel.hidden = !isOpen(job);
  if (job.tiles_total) card.progress.value = job.tiles_done / job.tiles_total;
  listOpen();
  if (hasJustEnded) onEnd(job);
}

function describe({ state: stage, order, version, changed, held, tiles_done: done, tiles_total: total }) {
  if (held) return `Held back as version ${held}`;
  if (stage === "running" && total) return `Running: ${done} of ${total} tiles`;
  if (stage !== "done" || order.saved) return WORDS[stage];
  return changed === false ? `Nothing had changed: version ${version} stays` : `Done: version ${version}`;
}

function onEnd({ state: stage, order, held, error }) {
  update({ endedJobs: state.endedJobs + 1 });
  if (stage === "done") withdraw("job");
  if (stage === "done" && order.publish === state.version && order.publish) update({ version: null, against: null });
  else if ((stage === "done" && !order.saved) || held) loadView();
  else if (stage === "failed") complain("The job failed, and the published map is as it was.", "job", error);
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
  const { project, saved, publish } = job.order;
  const what = publish ? `Publishing version ${publish}` : (project ?? "A project sent as text");
  const about = h("small", {}, saved && `The case “${saved}” of `, `${what}, ${when(job.submitted)}`);
  const log = h("details", {}, h("summary", {}, "Log"), parts.log);
  const element = h("li", {}, parts.status, about, parts.progress, parts.error, log, parts.cancel);
  $("jobs").prepend(element);
  return { ...parts, element, job };
}
