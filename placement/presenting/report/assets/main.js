// Unpack the data, and connect the controls.

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const data = await unpacked(byId("data").textContent);
for (const branch of data.branches) {
  const [from, to] = branch.ends.map((i) => data.buses[i].xy);
  branch.route = [from, ...(branch.bends ?? []), to];
}
const panel = new Panel(byId("panel"), data);

meterTable(data, (meter) => {
  panel.showMeter(meter, true);
  byId("grid").scrollIntoView();
});
byId("zoom-in").addEventListener("click", () => panel.map.zoom(1.6));
byId("zoom-out").addEventListener("click", () => panel.map.zoom(1 / 1.6));
byId("zoom-fit").addEventListener("click", () => panel.map.fit());
for (const id of ["colouring", "state", "condition"]) {
  byId(id).addEventListener("change", () => panel.recolour(chosenColouring(data)));
}
panel.recolour(chosenColouring(data));
byId("search").addEventListener("input", (event) => panel.search(event.target.value));
byId("search").addEventListener("keydown", (event) => {
  if (event.key === "Enter") panel.search(event.target.value)?.();
});
addEventListener("keydown", (event) => event.key === "Escape" && panel.showPlaces());
