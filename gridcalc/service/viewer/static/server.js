// Requests to the service, and what happens when it does not answer.

import { complain, withdraw } from "./messages.js";
import { state, update } from "./state.js";

const RETRY_MS = 2000;
const TOKEN_KEY = "gridcalc-token";
const LOST = "The server does not answer.";
const FAILED = "The server has failed. Try again later, or tell whoever runs it.";
const IN_PLAIN_WORDS = {
  401: "That needs the service's token.",
  403: "This service does not allow that.",
  422: "Something in it cannot be used as it is.",
  503: "The server cannot do that just now. Try again in a moment.",
};
const pause = () => new Promise((resolve) => setTimeout(resolve, RETRY_MS));

class Lost extends Error {}

// A header takes only plain characters. No token has others, so the server will call it wrong.
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token.trim().replace(/[^ -~]/g, "?"));
export const mapPath = () => `maps/${encodeURIComponent(state.map)}`;
export const versionPath = (version) => `${mapPath()}/versions/${version ?? "latest"}`;

export function withQuery(path, parameters) {
  const query = String(new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null)));
  return query ? `${path}?${query}` : path;
}

/** The answer's JSON. A refusal is thrown with the server's reason. */
export async function request(path, { json, ...options } = {}) {
  const headers = json ? { "Content-Type": "application/json" } : {};
  const token = sessionStorage.getItem(TOKEN_KEY);
  if (token) headers.Authorization = `Bearer ${token}`;
  let response, text;
  try {
    response = await fetch(path, { headers, body: json && JSON.stringify(json), ...options });
    text = await response.text();
  } catch (error) {
    throw error.name === "AbortError" ? error : new Lost(LOST);
  }
  if (!response.ok) throw refusal(response.status, text);
  return text ? JSON.parse(text) : null;
}

/** The service's reason is the message only if it is meant for visitors. Else it goes in `details`. */
export function refusal(status, text) {
  try {
    const { detail, plain } = JSON.parse(text);
    if (plain || [404, 409, 413, 429].includes(status)) return Object.assign(new Error(detail), { status });
    return Object.assign(new Error(IN_PLAIN_WORDS[status] ?? FAILED), { status, details: detail });
  } catch {
    // Not the service's own answer: a proxy's, or none at all.
    if ([0, 502, 503, 504].includes(status)) return new Lost(LOST);
    const message = status === 413 ? "It is too large for the server." : FAILED;
    return Object.assign(new Error(message), { details: `Status ${status}` });
  }
}

/** Runs `work` again for as long as the server is away or busy. */
export async function patiently(work, onWait = () => {}) {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (error instanceof Lost) awaitServer();
      else if (![429, 503].includes(error.status)) throw error;
      onWait();
      await pause();
    }
  }
}

/** Runs `work`, and shows its failure after the words `failure`. */
export async function attempt(failure, work) {
  try {
    const outcome = await work();
    withdraw(failure);
    return outcome;
  } catch (error) {
    report(failure, error);
  }
}

export function report(failure, error) {
  // The service was started again with another token: the page must ask for it.
  if (error.status === 401) checkAccess();
  if (error instanceof Lost) awaitServer();
  else if (error.name !== "AbortError") complain(`${failure} ${error.message}`, failure, error.details);
}

export function checkAccess() {
  return attempt("The token could not be checked.", async () => update({ access: await request("access") }));
}

let isWaiting = false;

async function awaitServer() {
  complain(
    `${LOST} Check that it is running and that you are online. Your view and changes are kept, and this page goes on trying.`,
    LOST,
  );
  if (isWaiting) return;
  isWaiting = true;
  let access;
  while (!access) {
    await pause();
    access = await request("access").catch(() => null);
  }
  isWaiting = false;
  withdraw(LOST);
  update({ access });
  askAgain();
}

/** The server keeps only its newest previews, and none over a restart. */
export function askAgain() {
  update({ preview: null, connection: state.connection + 1 });
}

/** A `request` that drops the one before, so that a slow answer cannot overwrite a newer one. */
export function newestOnly() {
  let controller;
  return (path) => {
    controller?.abort();
    controller = new AbortController();
    return path && request(path, { signal: controller.signal });
  };
}
