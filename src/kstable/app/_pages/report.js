"use strict";
// Names from the user's file reach the page through textContent alone.
const $ = (id) => document.getElementById(id);
const packed = JSON.parse($("packed").textContent);
const parts = [...document.querySelectorAll("[data-part]")];
const first = Object.fromEntries(parts.map((part) => [part.dataset.part, part.innerHTML]));
const LISTED = 200;

// From the base64 of gzipped JSON.
function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}
const rows = unpack(packed.rows);
const map = packed.map && unpack(packed.map);

function save(name, type, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// The choice stays where it still exists.
function offer(select, names) {
  const place = select.selectedIndex;
  select.replaceChildren(...names.map((name, i) => new Option(name, i)));
  select.selectedIndex = place > 0 && place < names.length ? place : 0;
}

// The list of rows

const columnsAt = (list, k) => [...list.by_k[k], ...list.last].map((column) => column.split("\n"));

async function listRows() {
  const list = await rows;
  const columns = columnsAt(list, $("k").value);
  const name = (i) => list.names[i - 1] ?? list.first[i];
  const wanted = $("search").value.toLowerCase();
  const cluster = $("within").selectedIndex - 1;
  const found = [];
  for (let i = 1; i < list.first.length; i++) {
    if ((cluster < 0 || columns[0][i] == cluster) && name(i).toLowerCase().includes(wanted)) found.push(i);
  }
  const confidence = columns.find((column) => column[0] === "confidence");
  if (confidence) found.sort((a, b) => confidence[a] - confidence[b]);
  $("rows").replaceChildren();
  for (const i of [0, ...found.slice(0, LISTED)]) {
    const line = $("rows").insertRow();
    const figures = columns.map((own) => (i && own === confidence ? Number(own[i]).toFixed(2) : own[i]));
    for (const text of [name(i), ...figures]) {
      line.appendChild(document.createElement(i ? "td" : "th")).textContent = text;
    }
  }
  const shown = found.length > LISTED ? `the first ${LISTED} of ` : "";
  $("found").textContent = `${shown}${found.length.toLocaleString("en")} row${found.length === 1 ? "" : "s"}`;
}

// The map

function draw(parent, tag, attributes, text) {
  const shape = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  if (text !== undefined) shape.textContent = text;
  return shape;
}

// From yellow through green to purple, as viridis runs backwards.
function shade(share) {
  const stops = [[253, 231, 37], [94, 201, 98], [33, 145, 140], [59, 82, 139], [68, 1, 84]];
  const low = Math.min(Math.floor(share * 4), 3);
  return `rgb(${stops[low].map((own, c) => Math.round(own + (stops[low + 1][c] - own) * (share * 4 - low)))})`;
}

// How to colour and to name a value, and the entries of the legend.
function keyOf({ values, levels, colors }) {
  if (levels) return { color: (v) => colors[v], text: (v) => levels[v], entries: levels.map((_, v) => v) };
  const known = values.filter((v) => v !== null);
  const low = Math.min(...known);
  const span = Math.max(...known) - low;
  return {
    color: (v) => shade(span ? (v - low) / span : 1),
    text: (v) => String(Number(v.toPrecision(4))),
    entries: (span > 0 ? [1, 0.75, 0.5, 0.25, 0] : known.slice(0, 1)).map((step) => low + step * span),
  };
}

async function drawMap() {
  const { n, names, layouts, by_k, known } = await map;
  const colourings = [...by_k[$("k").value], ...known];
  offer($("colour"), colourings.map((own) => own.name));
  offer($("layout"), layouts.map((own) => own.title));
  const colouring = colourings[$("colour").selectedIndex];
  const layout = layouts[$("layout").selectedIndex];
  const key = keyOf(colouring);
  const svg = $("map").querySelector("svg");
  const [width, height] = [0, 1].map((axis) => Math.max(1, ...layout.points.map((point) => point[axis])));
  const scale = Math.min(620 / width, 410 / height);
  const r = Math.min(5, Math.max(1.6, 85 / Math.sqrt(layout.rows.length)));
  svg.replaceChildren();
  draw(svg, "rect", { x: 24, y: 2, width: 650, height: 440, fill: "white", stroke: "#d9dde2" });
  layout.rows.forEach((i, place) => {
    const [x, y] = layout.points[place];
    const value = colouring.values[i];
    const cx = (349 + (x - width / 2) * scale).toFixed(1);
    const cy = (222 - (y - height / 2) * scale).toFixed(1);
    const point = draw(svg, "circle", { cx, cy, r, fill: value === null ? "#eee" : key.color(value) });
    const more = colouring === colourings[0] ? "" : `, ${colouring.name}: ${value === null ? "unknown" : key.text(value)}`;
    draw(point, "title", {}, `${names[i]} (cluster ${colourings[0].values[i]}${more})`);
  });
  const sample = layout.rows.length < n ? `${layout.rows.length.toLocaleString("en")} of ${n.toLocaleString("en")} rows` : "";
  draw(svg, "text", { x: 349, y: 462, "text-anchor": "middle" }, [layout.x, sample].filter(Boolean).join(" · "));
  draw(svg, "text", { transform: "translate(14 222) rotate(-90)", "text-anchor": "middle" }, layout.y);
  const short = (text) => (text.length > 30 ? `${text.slice(0, 7)}…${text.slice(-22)}` : text);
  const entries = key.entries.slice(0, 31);
  const step = Math.min(20, 430 / entries.length);
  draw(svg, "text", { x: 690, y: 16, "font-weight": 600 }, short(colouring.name));
  entries.forEach((value, place) => {
    draw(svg, "rect", { x: 690, y: 27 + place * step, width: 11, height: 11, fill: key.color(value) });
    draw(svg, "text", { x: 707, y: 37 + place * step }, short(key.text(value)));
  });
}

async function showK() {
  const k = $("k").value;
  const view = k in packed.views ? await unpack(packed.views[k]) : first;
  if ($("k").value !== k) return;
  for (const part of parts) part.innerHTML = view[part.dataset.part];
  refresh();
}

function refresh() {
  offer($("within"), ["any", ...Array(Number($("k").value)).keys()]);
  listRows();
  if (map) drawMap();
}

$("k").addEventListener("change", showK);
$("search").addEventListener("input", listRows);
$("within").addEventListener("change", listRows);
$("map")?.addEventListener("change", drawMap);
$("map")?.addEventListener("pointerover", ({ target }) => {
  if (target.tagName === "circle") $("pointed").textContent = `${target.textContent}.`;
});
document.addEventListener("click", async ({ target }) => {
  if (target.matches(".save-svg")) {
    const figure = target.closest("figure");
    const svg = new XMLSerializer().serializeToString(figure.querySelector("svg"));
    save(`${figure.dataset.name}.svg`, "image/svg+xml", svg);
  } else if (target.id === "save-labels") {
    const k = $("k").value;
    const list = await rows;
    const columns = columnsAt(list, k);
    const lines = list.first.map((name, i) => [name, ...columns.map((column) => column[i])].join(","));
    save(`labels-k${k}.csv`, "text/csv", lines.join("\n") + "\n");
  }
});
refresh();
