// Unpack the data, and connect the controls.

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const data = await unpacked(byId("data").textContent);
const panel = new Panel(byId("panel"), data);

meterTable(data, (meter) => {
  panel.showMeter(meter, true);
  byId("grid").scrollIntoView();
});
byId("zoom-in").addEventListener("click", () => panel.map.zoom(1.6));
byId("zoom-out").addEventListener("click", () => panel.map.zoom(1 / 1.6));
byId("zoom-fit").addEventListener("click", () => panel.map.fit());
byId("colouring").addEventListener("change", ({ target }) => {
  panel.map.recolour(data.colourings[target.value]);
  for (const legend of document.querySelectorAll("[data-colouring]")) {
    legend.hidden = legend.dataset.colouring !== target.value;
  }
});
byId("search").addEventListener("input", (event) => panel.search(event.target.value));
byId("search").addEventListener("keydown", (event) => {
  if (event.key === "Enter") panel.search(event.target.value)?.();
});
addEventListener("keydown", (event) => event.key === "Escape" && panel.showPlaces());
