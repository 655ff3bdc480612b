// Hands the charts of `chart.py` to plotly as they come into view, and keeps the user's zoom.
// A part is a `.part` element. Its charts share their dates, so zooming one zooms them all.
"use strict";

const DAY_S = 86400;
const MOST_DOTS = 200; // so few points are readings in their own right, and each is marked
const MARKS = {
  recovery: { colour: "ink", symbol: "triangle-down", size: 10, dash: "solid" },
  inferred: { colour: "ink", symbol: "triangle-down-open", size: 10, dash: "dot" },
  replacement: { colour: "ink", symbol: "star", size: 11, dash: "solid" },
  maintenance: { colour: "teal", symbol: "triangle-down", size: 7 },
  warning: { colour: "amber", symbol: "diamond", size: 8, low: true },
  critical: { colour: "red", symbol: "diamond", size: 9, low: true },
};
const TIME_AXIS = {
  type: "date", hoverformat: "%a %-d %b %Y %H:%M", tickangle: 0,
  tickformatstops: [
    { dtickrange: [null, 59e3], value: "%H:%M:%S\n%-d %b" },
    { dtickrange: [60e3, 86399e3], value: "%H:%M\n%-d %b" },
    { dtickrange: [86400e3, 28 * 86400e3], value: "%-d %b\n%Y" },
  ],
};
const touch = matchMedia("(pointer: coarse)").matches;
const dates = { days: document.querySelector("#dates [aria-pressed=true]").value, from: "", to: "" };
let drawing;

const colourOf = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// Times are already on the plant's wall clock, so they are written as if in UTC
const stamp = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19);
// plotly reads a few HTML tags in its texts, and users' text must stay text
const plain = (text) => text.replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign]);
const wrapped = (text) => (text.match(/\S.{0,37}(?=\s|$)|\S{1,38}/g) ?? []).map(plain).join("<br>");

// One outline for each unbroken stretch, so that a gap stays empty
function area(x, low, high) {
  const outline = { x: [], y: [] };
  for (let start = 0, end = 0; start < x.length; start = ++end) {
    while (end < x.length && low[end] !== null && high[end] !== null) end++;
    if (end === start) continue;
    for (let i = start; i < end; i++) outline.x.push(x[i]), outline.y.push(high[i]);
    for (let i = end - 1; i >= start; i--) outline.x.push(x[i]), outline.y.push(low[i]);
    outline.x.push(null), outline.y.push(null);
  }
  return { ...outline, mode: "none", fill: "toself", hoverinfo: "skip", showlegend: false };
}

function layerTraces(layer, x, unit, stack) {
  const colour = colourOf(layer.colour), y = layer.line, group = { legendgroup: layer.label };
  const dash = layer.style === "dashed" ? "dash" : "solid";
  const line = { ...group, name: layer.label, x, y, mode: "lines", line: { color: colour, width: 1.5, dash } };
  const hover = (value, more = "") => `${layer.label}: <b>%{${value}:,.3~r}</b> ${plain(unit)}${more}<extra></extra>`;
  if (layer.style === "stacked") {
    const low = y.map((value, i) => (value === null ? null : (stack.get(x[i]) ?? 0)));
    const high = y.map((value, i) => (value === null ? null : low[i] + value));
    high.forEach((value, i) => value !== null && stack.set(x[i], value));
    const edge = { ...line, y: high, customdata: y, hovertemplate: hover("customdata"), showlegend: false };
    const fill = { ...area(x, low, high), ...group, name: layer.label, fillcolor: `${colour}b0`, showlegend: true };
    return [fill, { ...edge, line: { color: colour, width: 0.5 } }];
  }
  const traces = [{ ...line, hovertemplate: hover("y") }];
  if (layer.low) {
    traces[0].customdata = layer.low.map((low, i) => [low, layer.high[i]]);
    traces[0].hovertemplate = hover("y", " (%{customdata[0]:,.3~r} to %{customdata[1]:,.3~r})");
    traces.unshift({ ...area(x, layer.low, layer.high), ...group, fillcolor: `${colour}30` });
  }
  const every = layer.style === "dots" && y.length <= MOST_DOTS;
  const dots = [...y.keys()].filter((i) => y[i] !== null && (every || (y[i - 1] ?? y[i + 1] ?? null) === null));
  if (dots.length) {
    const points = { x: dots.map((i) => x[i]), y: dots.map((i) => y[i]), marker: { color: colour, size: 4 } };
    traces.push({ ...points, ...group, mode: "markers", hoverinfo: "skip", showlegend: false });
  }
  return traces;
}

function markTraces(marks, inLegend) {
  return [...new Set(marks.map((mark) => mark.label))].flatMap((label) => {
    const own = marks.filter((mark) => mark.label === label), x = own.map((mark) => stamp(mark.time));
    const { colour, symbol, size, dash, low } = MARKS[own[0].style], color = colourOf(colour);
    const shared = { legendgroup: label, yaxis: "y2", showlegend: false };
    const open = label.startsWith("Inferred") && !symbol.endsWith("-open") ? "-open" : "";
    const signs = {
      ...shared, name: label, x, y: x.map(() => (low ? 0.04 : 0.97)), mode: "markers", showlegend: inLegend,
      marker: { color, symbol: symbol + open, size }, text: own.map((mark) => wrapped(mark.text)),
      hovertemplate: "%{text}<extra></extra>",
    };
    const rules = {
      ...shared, x: x.flatMap((time) => [time, time, null]), y: x.flatMap(() => [0, 1, null]), mode: "lines",
      line: { color: `${color}90`, width: 1, dash }, hoverinfo: "skip",
    };
    return dash ? [rules, signs] : [signs];
  });
}

// From the first to the last time of the layers, within the chosen dates
function span(part, chart) {
  const { times, charts } = part.charts;
  const ends = (each) => each.layers.flatMap((layer) => [times[layer.time][0], times[layer.time].at(-1)]);
  const past = charts.flatMap((each) => ends(each).slice(0, 2)); // a forecast is never a first layer
  let [start, end] = [Math.min(...past), Math.max(...past, ...ends(chart))];
  if (part.classList.contains("dated") && !part.dataset.source) {
    if (dates.days) start = Math.max(start, Math.max(...past) - dates.days * DAY_S);
    if (dates.from) start = Date.parse(dates.from) / 1000;
    if (dates.to) end = Date.parse(dates.to) / 1000 + DAY_S;
  }
  return end > start ? [stamp(start), stamp(end)] : [stamp(start - 1800), stamp(start + 1800)];
}

function draw(plot) {
  const part = plot.closest(".part");
  plot.due = false;
  part.charts ??= JSON.parse(part.querySelector("script").textContent);
  part.charts.stamps ??= part.charts.times.map((list) => list.map(stamp));
  const number = [...part.querySelectorAll(".plot")].indexOf(plot), chart = part.charts.charts[number];
  const stack = new Map(), whole = span(part, chart), rule = colourOf("rule");
  const traces = [
    ...chart.layers.flatMap((layer) => layerTraces(layer, part.charts.stamps[layer.time], chart.unit, stack)),
    ...chart.levels.map(({ label, value }) => ({
      name: label, x: [0, 1], y: [value, value], xaxis: "x2", mode: "lines", hoverinfo: "skip",
      line: { color: colourOf("red"), width: 1.5, dash: "dash" },
    })),
    ...markTraces(part.charts.marks, number === 0),
  ];
  const overlay = { range: [0, 1], fixedrange: true, visible: false };
  const layout = {
    height: plot.clientHeight, margin: { l: 44, r: 8, t: 28, b: 40 }, uirevision: "kept",
    font: { family: getComputedStyle(plot).fontFamily, size: 12, color: colourOf("soft") },
    xaxis: { ...TIME_AXIS, range: [...(part.zoom ?? whole)], gridcolor: rule },
    yaxis: { range: [...(plot.zoom ?? chart.range)], gridcolor: rule, zerolinecolor: rule, exponentformat: "none", ticksuffix: " " },
    xaxis2: { ...overlay, overlaying: "x" }, yaxis2: { ...overlay, overlaying: "y" },
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1 || stack.size > 0,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0, maxheight: 0.5 },
    hovermode: "x unified", hoverdistance: 6, hoverlabel: { font: { color: colourOf("ink") } },
    dragmode: touch ? false : "zoom", // a finger scrolls the page until the zoom button is pressed
  };
  const reset = { name: "reset", title: "Zoom out fully", icon: Plotly.Icons.home, click: () => zoomOut(part) };
  const buttons = [["zoom2d", "pan2d", ...(touch ? [] : ["zoomIn2d", "zoomOut2d", "toImage"]), reset]];
  const first = !plot.on;
  Plotly.react(plot, traces, layout, {
    modeBarButtons: buttons, displayModeBar: touch || "hover", displaylogo: false, doubleClick: false, showTips: false,
    responsive: true, toImageButtonOptions: { filename: plot.dataset.title },
  });
  if (!first) return;
  plot.on("plotly_doubleclick", () => zoomOut(part));
  // A tap ends as a click, which takes the values away that it has just shown
  plot.on("plotly_click", ({ points: [{ x, xaxis }] }) => {
    if (touch) setTimeout(() => Plotly.Fx.hover(plot, { xval: xaxis.d2c(x) }), 100);
  });
  plot.on("plotly_relayout", (change) => {
    const moved = (axis) => Object.keys(change).some((key) => key.startsWith(`${axis}.range`));
    if (moved("yaxis")) plot.zoom = [...plot.layout.yaxis.range];
    if (!moved("xaxis")) return;
    part.zoom = [...plot.layout.xaxis.range];
    redraw(part, plot);
  });
}

const inView = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) target.inView = isIntersecting;
  drawSoon();
}, { rootMargin: "200px" });

// One chart a frame, so that the first shows at once and the page answers in between
function drawSoon() {
  clearTimeout(drawing);
  drawing = setTimeout(() => {
    const plot = [...document.querySelectorAll(".plot")].find((each) => each.due && each.inView);
    if (!plot || !window.Plotly) return;
    requestAnimationFrame(drawSoon);
    draw(plot);
  });
}

function redraw(part, except) {
  for (const plot of part.querySelectorAll(".plot")) {
    if (plot === except) continue;
    plot.due = true;
    inView.observe(plot);
  }
  drawSoon();
}

function zoomOut(part) {
  for (const each of [part, ...part.querySelectorAll(".plot")]) each.zoom = undefined;
  redraw(part);
}

function chooseDates(choice) {
  const form = document.getElementById("dates");
  Object.assign(dates, { days: "", from: "", to: "" }, choice);
  for (const button of form.querySelectorAll("button")) button.ariaPressed = String(button.value === choice.days);
  if ("days" in choice) form.reset();
  document.querySelectorAll(".part.dated").forEach(zoomOut);
  document.dispatchEvent(new Event("dates"));
}

function reveal(id) {
  const target = document.getElementById(id);
  if (target?.tagName === "DETAILS") target.open = true;
  target?.scrollIntoView();
}

document.getElementById("dates").addEventListener("click", ({ target }) => {
  if (target.tagName === "BUTTON") chooseDates({ days: target.value });
});
document.getElementById("dates").addEventListener("change", ({ currentTarget: form }) => {
  if (form.reportValidity()) chooseDates(Object.fromEntries(new FormData(form)));
});
document.addEventListener("click", ({ target }) => {
  const link = target.closest("a[href^='#']");
  if (link) reveal(link.hash.slice(1));
});
addEventListener("beforeprint", () => {
  for (const plot of document.querySelectorAll("details[open] .plot")) if (plot.due) draw(plot);
});
addEventListener("load", drawSoon); // plotly has come
reveal(location.hash.slice(1));
document.querySelectorAll(".part").forEach((part) => redraw(part));
