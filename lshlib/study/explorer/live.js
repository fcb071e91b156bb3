// What a kernel adds to sliders.js, which comes before this in one module: load, forecast, run and save.

function render({ model, el }) {
  const waiting = new Map();
  function receive(reply) {
    waiting.get(reply.id)?.(reply);
    waiting.delete(reply.id);
  }
  const ask = (action, values) =>
    new Promise((resolve) => {
      const id = Math.random().toString(36);
      waiting.set(id, resolve);
      model.send({ id, action, values });
    });
  model.on("msg:custom", receive);

  const field = (label, input) => make("label", {}, label, input);
  const list = make("datalist", { id: `lsh-${Math.random().toString(36).slice(2)}` });
  list.append(...model.get("view").builtIn.map((value) => make("option", { value })));
  const source = make("input", {
    name: "source",
    list: list.id,
    placeholder: "a file, or a built-in data set",
    size: 32,
  });
  const compared = make(
    "select",
    { name: "compared" },
    make("option", {}, "users"),
    make("option", {}, "items"),
  );
  const shared = make("input", { name: "shared", type: "number", min: 0 });
  const members = make("span", {}); // what is shared
  const loading = make(
    "form",
    {},
    field("data", source),
    list,
    make("button", {}, "Load"),
    field("pairs of", compared),
    make("label", {}, "that share at least", shared, members),
  );
  const run = make("button", { class: "run" }, "Run the search");
  const forecast = make("span", { class: "forecast" });
  const name = make("input", { name: "name", value: "pairs.csv" });
  const saved = make("span", { role: "status" });
  const saving = make("form", {}, field("file", name), make("button", {}, "Save the pairs"), saved);
  const status = make("p", { role: "status" });
  const body = make("div", {});
  const result = make("div", { class: "result" });
  const all = make("fieldset", { class: "lsh-explorer" }, loading, status, body, result);
  // Or JupyterLab takes the arrow keys for itself. It looks for this on the focused element.
  all.addEventListener("focusin", (event) => event.target.setAttribute("data-lm-suppress-shortcuts", "true"));
  el.append(all);

  /** Ask with the controls off, and say in `line` how it goes. Gives nothing after a mistake. */
  async function work(line, words, action, values) {
    const focused = document.activeElement;
    all.disabled = true;
    line.textContent = words;
    line.classList.remove("mistake");
    const reply = await ask(action, values);
    all.disabled = false;
    line.textContent = reply.error ?? reply.text ?? "";
    line.classList.toggle("mistake", "error" in reply);
    if (all.contains(focused) && [document.body, focused].includes(document.activeElement)) focused.focus();
    return reply.error ? undefined : reply;
  }

  let explorer;
  let timer; // of the next forecast, which waits until the sliders rest
  let latest; // the setting that the sliders show
  let loaded = ""; // the path that was last loaded
  const outcome = make("p", { class: "outcome", role: "status" });
  function changed(setting) {
    latest = setting;
    forecast.textContent = "Forecasting…";
    outcome.textContent = "";
    result.replaceChildren();
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const reply = await ask("forecast", setting);
      if (setting === latest) forecast.textContent = reply.error ?? reply.text;
    }, 300);
  }
  function show(view, setting) {
    const survey = async (measure) => (await work(status, "Measuring pairs…", "survey", { measure }))?.view;
    explorer = mount(body, view, { changed, survey }, setting);
    explorer.actions.append(make("p", { class: "running" }, run, forecast), outcome);
    fillForm(view);
  }
  function fillForm(view) {
    compared.value = view.compared;
    shared.value = view.minShared;
    members.textContent = view.compared === "items" ? "users" : "items";
  }
  async function load(path, least) {
    if (all.disabled) return;
    clearTimeout(timer);
    const reply = await work(status, "Loading and measuring…", "load", {
      source: path,
      compared: compared.value,
      min_shared: least,
    });
    if (reply) show(reply.view);
    else fillForm(model.get("view"));
    if (reply && path) loaded = path;
  }

  loading.onsubmit = (event) => {
    event.preventDefault();
    load(source.value, source.value === loaded ? shared.valueAsNumber : null);
  };
  compared.onchange = () => load(source.value === loaded ? "" : source.value, null);
  shared.onchange = () => {
    if (shared.valueAsNumber !== model.get("view").minShared) load("", shared.valueAsNumber);
  };
  all.onkeydown = (event) => {
    if (event.key !== "Enter" || ![source, shared, name].includes(event.target)) return;
    event.preventDefault(); // JupyterLab would cancel the submission that Enter makes
    if (event.target === shared) shared.onchange();
    else event.target.form.requestSubmit();
  };
  saving.onsubmit = (event) => {
    event.preventDefault();
    work(saved, "Saving…", "save", { name: name.value });
  };
  run.onclick = async () => {
    result.replaceChildren();
    const reply = await work(outcome, "Searching… Interrupt the kernel to stop.", "run", explorer.setting());
    explorer.showMeasured(reply?.funnel);
    if (!reply?.best.length) return;
    const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
    const rows = reply.best.map(([a, b, count, score]) => line("td", [a, b, whole(count), score.toFixed(3)]));
    saved.textContent = "";
    result.append(
      saving,
      make("table", {}, line("th", ["closest pairs", "", "shared", "similarity"]), ...rows),
    );
  };
  show(model.get("view"), model.get("setting"));
  return () => {
    clearTimeout(timer);
    model.off("msg:custom", receive);
  };
}

export default { render };
