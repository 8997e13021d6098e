"use strict";
const $ = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token");
const link = (route, query) => `/${route}?${new URLSearchParams({ ...query, token })}`;
const fields = $("form").elements;
const show = (id, shown) => { $(id).hidden = !shown; };
const option = (value) => new Option(value, value);

async function ask(route, body, query) {
  const response = await fetch(link(route, query), body && { method: "POST", body }).catch(() => {
    throw new Error("kstable does not answer. Is `kstable gui` still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}
const post = async (route, body = new FormData($("form"))) => (await ask(route, body)).json();

// A step shows its error in one place. An answer that a later call has overtaken is dropped.
function step(problem, work) {
  let calls = 0;
  return async (event) => {
    const own = ++calls;
    $(problem).textContent = "";
    try {
      await work(() => own === calls, event);
    } catch (error) {
      if (own === calls) $(problem).textContent = error.message;
    }
  };
}

const showCommand = step("run-problem", async (latest) => {
  const { command } = await post("command");
  if (latest()) $("command").textContent = command;
});

const read = step("read-problem", async (latest, event) => {
  $("preview").textContent = "Reading…";
  show("running", !$("working").hidden);
  try {
    if (event.target.type === "file") await upload();
    if (event.target === $("file")) startFrom(await post("guess"));
    show("reading", true);
    const choices = await post("choices");
    if (!latest()) return;
    showChoices(choices);
    const { html } = await post("preview");
    if (!latest()) return;
    $("preview").innerHTML = html;
  } catch (error) {
    if (latest()) $("preview").textContent = "";
    throw error;
  }
  await showCommand();
  show("running", true);
});

function startFrom(guess) {
  $("guess").textContent = guess.said;
  for (const [name, value] of Object.entries(guess.fields)) {
    if (fields[name].type === "checkbox") fields[name].checked = Boolean(value);
    else fields[name].value = value;
  }
}

// A click fills in the text field, which is all that the server sees.
function showChoices({ sheets, columns }) {
  const box = (type, text, checked, click) => {
    const input = Object.assign(document.createElement("input"), { type, checked });
    input.addEventListener("change", () => click(input.checked));
    const label = document.createElement("label");
    label.append(input, ` ${text}`);
    return label;
  };
  const dropped = () => fields.drop.value.split(",").map((name) => name.trim()).filter(Boolean);
  const pattern = (name) => name.replace(/[,*]/g, "?"); // which would split it, or match others
  const ticks = columns.map((name) => box("checkbox", name, !dropped().includes(pattern(name)), (kept) => {
    const others = dropped().filter((own) => own !== pattern(name));
    fields.drop.value = (kept ? others : [...others, pattern(name)]).join(",");
  }));
  const buttons = sheets.map((name) => box("radio", name, fields.sheet.value === name, () => {
    fields.sheet.value = name;
    fields.drop.value = "";
  }));
  $("columns").replaceChildren(...ticks);
  $("sheets").replaceChildren("Sheet:", ...buttons);
  show("column-picks", columns.length > 1);
  show("sheets", sheets.length > 1);
}

async function upload() {
  const files = [...$("file").files];
  const body = new FormData();
  const limit = Number($("file").dataset.limit);
  for (const id of ["reading", "running", "results"]) show(id, false);
  if (files.reduce((sum, file) => sum + file.size, 0) > limit) {
    throw new Error(`The file is over ${limit / 2 ** 20} MiB. The command line has no such limit.`);
  }
  for (const file of files) body.append("file", file);
  for (const sheet of $("samples").files) body.append("samples", sheet);
  await post("upload", body);
}

const run = step("run-problem", async () => {
  show("results", false);
  $("outcome").textContent = "";
  $("run").disabled = true;
  try {
    let status = await post("run");
    $("cancel").disabled = false;
    show("working", true);
    while (status.state === "running") {
      if (status.percent === null) $("progress").removeAttribute("value");
      else $("progress").value = status.percent;
      $("doing").textContent = status.text;
      await new Promise((resolve) => setTimeout(resolve, 250));
      status = await (await ask("status")).json();
    }
    if (status.state === "failed") throw new Error(status.text);
    if (status.state === "done") showResults(status);
    else $("outcome").textContent = "Cancelled.";
  } finally {
    $("run").disabled = false;
    $("cancel").disabled = true;
    show("working", false);
  }
});

function showResults({ text, ks, k, columns }) {
  $("summary").textContent = text;
  $("shown-k").replaceChildren(...ks.map(option));
  $("shown-k").value = k;
  $("names").replaceChildren(...columns.map(option));
  $("x").value = columns[0];
  $("y").value = columns[1] ?? columns[0];
  $("report").href = link("report");
  for (const own of document.querySelectorAll("a.file")) own.href = link(`files/${own.download}`);
  $("figure").removeAttribute("src");
  show("results", true);
  look();
}

const look = step("figure-problem", async (latest) => {
  const query = { view: $("view").value, k: $("shown-k").value, x: $("x").value, y: $("y").value };
  for (const label of document.querySelectorAll(".column")) label.hidden = query.view !== "columns";
  const svg = await (await ask("figure", undefined, query)).blob();
  if (!latest()) return;
  URL.revokeObjectURL($("figure").src);
  $("figure").src = $("save-figure").href = URL.createObjectURL(svg);
});

$("file").addEventListener("change", (event) => $("file").files.length && read(event));
$("reading").addEventListener("change", read);
$("running").addEventListener("change", ({ target }) => {
  if (target === fields.command) {
    const usual = { "choose-k": "", seco: "2..10" }[target.value] ?? "3";
    const single = (text) => /^\d+$/.test(text);
    if (!fields.k.value || single(usual) !== single(fields.k.value)) fields.k.value = usual;
    fields.method.disabled = !["choose-k", "stability"].includes(target.value);
  }
  showCommand();
});
$("form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (!$("running").hidden && !$("run").disabled) run();
});
$("cancel").addEventListener("click", step("run-problem", () => post("cancel")));
$("looking").addEventListener("change", look);
