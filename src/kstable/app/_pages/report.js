"use strict";
const packed = JSON.parse(document.getElementById("packed").textContent);
const chooser = document.getElementById("k");
const view = document.getElementById("view");
const first = view.innerHTML;

// From the base64 of gzipped JSON.
function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function save(name, type, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

chooser.addEventListener("change", async () => {
  const k = chooser.value;
  const html = k in packed.views ? await unpack(packed.views[k]) : first;
  if (chooser.value === k) view.innerHTML = html;
});

document.addEventListener("click", async ({ target }) => {
  if (target.matches(".save-svg")) {
    const figure = target.closest("figure");
    const svg = new XMLSerializer().serializeToString(figure.querySelector("svg"));
    save(`${figure.dataset.name}.svg`, "image/svg+xml", svg);
  } else if (target.id === "save-labels") {
    const k = chooser.value;
    const labels = await unpack(packed.labels);
    const columns = [...labels.by_k[k], ...labels.last].map((column) => column.split("\n"));
    const lines = labels.first.map((name, i) => [name, ...columns.map((column) => column[i])].join(","));
    save(`labels-k${k}.csv`, "text/csv", lines.join("\n") + "\n");
  }
});
