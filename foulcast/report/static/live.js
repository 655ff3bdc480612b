// Keeps the status page current. Only what has changed is replaced, so zooms and half-filled forms stay.
"use strict";

const REFRESH_MS = 5000;
const PATIENCE_MS = 20000;
const served = new Map(); // the HTML that each `data-live` element was last given

async function fetchText(address) {
  const reply = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const text = await reply.text();
  if (!reply.ok) throw new Error(text);
  return text;
}

// Moves what the user has done from the old content to the new: charts, open lists, typed values and the focus
function replaceContent(element, content) {
  const twins = (selector, key) => {
    const fresh = new Map([...content.querySelectorAll(selector)].map((each, i) => [key(each, i), each]));
    return [...element.querySelectorAll(selector)].map((each, i) => [each, fresh.get(key(each, i))]);
  };
  const focus = element.contains(document.activeElement) && document.activeElement.id;
  const summary = (each) => each.querySelector("summary").textContent.split(":")[0];
  for (const [old, fresh] of twins("details", (each) => each.id || summary(each))) if (fresh) fresh.open = old.open;
  for (const [old, fresh] of twins(":is(input, select)[id]", (each) => each.id)) if (fresh) fresh.value = old.value;
  for (const [old, fresh] of twins(".plot", (each) => each.dataset.title)) {
    if (fresh) fresh.replaceWith(old);
    else inView.unobserve(old), Plotly.purge(old);
  }
  element.replaceChildren(...content.childNodes);
  if (focus) document.getElementById(focus)?.focus({ preventScroll: true });
}

function parsed(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  return document.adoptNode(template.content);
}

async function load(part) {
  const address = new URL(part.dataset.source, location);
  if (part.classList.contains("dated")) for (const key in dates) if (dates[key]) address.searchParams.set(key, dates[key]);
  const wanted = `${address} ${document.getElementById("as-of").dataset[part.dataset.follows ?? "edition"]}`;
  if (!part.inView || part.loading || part.shown === wanted) return;
  part.loading = true;
  try {
    const html = await fetchText(address);
    part.shown = wanted;
    delete part.dataset.problem;
    if (html !== part.html) {
      replaceContent(part, parsed((part.html = html)));
      part.charts = undefined;
      redraw(part);
    }
  } catch (error) {
    part.dataset.problem = `This could not be brought up to date. ${error.message}`;
    return;
  } finally {
    part.loading = false;
    part.classList.add("loaded");
  }
  load(part); // the dates may have changed meanwhile
}

const parts = [...document.querySelectorAll("[data-source]")];
const partsInView = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    target.inView = isIntersecting;
    load(target);
  }
}, { rootMargin: "300px" });

// If the daemon stops answering, the old page stays, marked as out of date
async function refresh() {
  try {
    const page = new DOMParser().parseFromString(await fetchText(location.pathname), "text/html");
    const setup = (each) => each.querySelector("meta[name=setup]").content;
    if (setup(page) !== setup(document)) return location.reload(); // another release, or another plant file
    for (const fresh of page.querySelectorAll("[data-live]")) {
      const element = document.getElementById(fresh.id), html = fresh.outerHTML;
      if (served.get(fresh.id) === html) continue;
      served.set(fresh.id, html);
      Object.assign(element.dataset, fresh.dataset);
      replaceContent(element, fresh);
    }
    document.body.classList.remove("offline");
    parts.forEach(load);
  } catch {
    document.body.classList.add("offline");
  }
}

async function keepRefreshing() {
  if (!document.hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

for (const element of document.querySelectorAll("[data-live]")) served.set(element.id, element.outerHTML);
parts.forEach((part) => partsInView.observe(part));
document.addEventListener("dates", () => parts.forEach(load));
document.addEventListener("visibilitychange", () => document.hidden || refresh());
setTimeout(keepRefreshing, REFRESH_MS);
