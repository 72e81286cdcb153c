// What the three menus above the diagram ask for.

/** Each place's error in one state: in one condition, or else in its worst. */
function errorsIn(data, layers, state, condition) {
  return layers.flatMap(({ title, on, percents }) => {
    const lists = condition ? [percents[state][condition]] : percents[state];
    return data[on]
      .map((item, i) => ({ title, on, item, i, percent: Math.max(...lists.map((list) => list[i])) }))
      .filter(({ percent }) => percent >= 0);
  });
}

/** `shades`, with a place in them for each meter, or else for each branch and bus: -1 for none. */
function chosenColouring(data) {
  const [name, layer] = byId("colouring").value.split(" ");
  const byError = name === "error";
  for (const menu of [byId("state"), byId("condition")]) menu.hidden = !byError || menu.length < 2;
  const shown = [name, !byError && "meters"];
  for (const part of document.querySelectorAll("[data-colouring]")) {
    part.hidden = !shown.includes(part.dataset.colouring);
  }
  byId("grid").classList.toggle("by-error", byError);
  byId("grid").classList.toggle("before", byError && +byId("state").value === data.errors.before);
  if (name === "index") return { shades: data.shades, meters: data.meters.map((m) => m.shade) };
  if (!byError) return data.colourings[name];

  const { layers, bands } = data.errors;
  const chosen = layer ? [layers[layer]] : layers;
  const errors = errorsIn(data, chosen, byId("state").value, byId("condition").value);
  const worst = { branches: data.branches.map(() => -1), buses: data.buses.map(() => -1) };
  for (const { on, i, percent } of errors) worst[on][i] = Math.max(worst[on][i], percent);
  const band = (percent) => bands.findIndex(({ over }) => percent > over);
  return { shades: bands, branches: worst.branches.map(band), buses: worst.buses.map(band), errors };
}
