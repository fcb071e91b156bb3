// The explorer's arithmetic and its picture. This is all that a saved page runs.

/** The mean of value(k) over a distribution on low..high, given its mode and ratio(k) = P(k + 1) / P(k). */
function expectation(mode, low, high, ratio, value) {
  let total = 1;
  let sum = value(mode);
  for (let k = mode, weight = 1; k < high && weight > 1e-20; k++) {
    weight *= ratio(k);
    total += weight;
    sum += weight * value(k + 1);
  }
  for (let k = mode, weight = 1; k > low && weight > 1e-20; k--) {
    weight /= ratio(k - 1);
    total += weight;
    sum += weight * value(k - 1);
  }
  return sum / total;
}

/** For each k, the chance that some band is full when k hashes agree. It does not depend on p.
 *  Cut the bands in two lots: how many of the k fall in the first lot is hypergeometric. */
function someBandFull(r, b) {
  if (b === 1) return Float64Array.from({ length: r + 1 }, (_, k) => (k === r ? 1 : 0));
  const one = someBandFull(r, b % 2 ? b - 1 : b / 2);
  const other = b % 2 ? someBandFull(r, 1) : one;
  const m = one.length - 1;
  const n = other.length - 1;
  return Float64Array.from({ length: m + n + 1 }, (_, k) =>
    expectation(
      Math.floor(((k + 1) * (m + 1)) / (m + n + 2)),
      Math.max(0, k - n),
      Math.min(k, m),
      (i) => ((m - i) * (k - i)) / ((i + 1) * (n - k + i + 1)),
      (i) => one[i] + other[k - i] - one[i] * other[k - i],
    ),
  );
}

/** A pair's chances, by its collision probability p: theory.s_curve and theory.pass_probability. */
export function chances({ cut, r, b }) {
  const h = r * b;
  const least = cut ? Math.floor(cut * h + 1e-9) + 1 : 0;
  const candidate = (p) => -Math.expm1(b * Math.log1p(-(p ** r)));
  if (least <= r) return { candidate, passing: candidate };
  const full = someBandFull(r, b);
  const passing = (p) =>
    expectation(
      Math.min(Math.floor((h + 1) * p), h),
      0,
      h,
      (k) => ((h - k) * p) / ((k + 1) * (1 - p)),
      (k) => (k >= least ? full[k] : 0),
    );
  return { candidate, passing };
}

const sum = (groups, value) => groups.reduce((total, group) => total + value(group), 0);
const isTrue = (group, t) => group.enough && group.similarity > t + 1e-12;
const whole = (count) => Math.round(count).toLocaleString("en-US");
const percent = (share) => (share > 0.9995 && share < 1 ? "over 99.9%" : `${(100 * share).toFixed(1)}%`);

/** All pairs, candidates, signature pairs and true pairs found. null is unknown. */
function funnel({ groups, law, countedAbove }, all, t, { candidate, passing }) {
  const wanted = groups.filter((group) => isTrue(group, t));
  if (!law) return [all, null, null, null];
  const through = (some, chance) => sum(some, (group) => group.pairs * chance(group.p));
  const found = wanted.length || t >= countedAbove ? through(wanted, passing) : null;
  return [all, Math.min(through(groups, candidate), all), Math.min(through(groups, passing), all), found];
}

/** In words: how many true pairs to expect, and how sure that is. */
function outlook({ groups, law, countedAbove }, { t, r, b }, { passing }, found) {
  const wanted = groups.filter((group) => isTrue(group, t));
  const all = sum(wanted, (group) => group.pairs);
  const sampled = sum(wanted, (group) => group.sampled);
  const estimated = sum(wanted, (group) => (group.sampled ? group.pairs : 0));
  let text = law
    ? `Expect to find ${whole(found)} of ${whole(all)} true pairs (${percent(found / all)}).`
    : `There are ${whole(all)} true pairs.`;
  if (!all) text = t >= countedAbove ? "No pair is above t." : "No pair of the sample is above t.";
  else if (!sampled) text += " The true pairs were counted one by one.";
  else if (estimated === all) text += ` The true pairs are scaled up from ${whole(sampled)} in a sample.`;
  else
    text += ` Of the true pairs, ${whole(all - estimated)} were counted, and the rest are scaled up from ${whole(sampled)} in a sample.`;
  if (!law) return text;
  const place = t * (law.length - 1);
  const below = Math.floor(place);
  const p = law[below] + (place - below) * (law[below + 1] - law[below]);
  return `${text} With ${whole(r * b)} hashes, a pair just above t is found with probability ${percent(passing(p))}.`;
}

/** An element. Texts become text nodes, so nothing in them is ever read as markup. */
function make(tag, attributes, ...children) {
  const drawn = ["svg", "path", "text", "rect"].includes(tag);
  const element = drawn
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** The curves, over a histogram of the pairs on the same axis. Positions are pixels from the top left:
 *  the curves lie from 22 down to 160, and the histogram stands on 274. */
function chart({ groups, law }, { measure, t }, { candidate, passing }, steps, width) {
  const scores = groups.map((group) => group.similarity);
  const left = 48;
  const right = width - 12;
  const from = Math.max(Math.floor(10 * Math.min(t, ...scores)) / 10, 0);
  const to = Math.min(Math.ceil(10 * Math.max(t, ...scores) + 1) / 10, 1);
  const x = (s) => left + ((right - left) * (s - from)) / (to - from);
  const y = (chance) => 160 - 138 * chance;
  const decades = Math.ceil(Math.log10(sum(groups, (group) => group.pairs) + 1));
  const height = (count) => (count ? (84 * (Math.log10(count) + 0.5)) / (decades + 0.5) : 0);
  const text = (words, across, down, anchor) =>
    make("text", { x: across, y: down, "text-anchor": anchor }, words);
  const parts = [
    text("chance for one pair", left, 12, "start"),
    text("pairs (log scale)", left, 184, "start"),
  ];
  const rule = (label, down) =>
    parts.push(
      make("path", { class: "grid", d: `M${left} ${down}H${right}` }),
      text(label, left - 5, down + 4, "end"),
    );
  for (const chance of [0, 0.5, 1]) rule(`${100 * chance}%`, y(chance));
  for (let power = 0; power <= decades; power += decades > 4 ? 3 : 2) {
    rule((10 ** power).toLocaleString("en-US", { notation: "compact" }), 274 - height(10 ** power));
  }
  for (let s = from; s < to + 1e-9; s += to - from > 0.65 && width < 420 ? 0.2 : 0.1)
    parts.push(text(s.toFixed(1), x(s), 290, "middle"));
  parts.push(text(`${measure} similarity`, (left + right) / 2, 308, "middle"));
  for (const [kind, some] of [
    ["all", groups],
    ["true", groups.filter((group) => isTrue(group, t))],
  ]) {
    const bins = new Float64Array(steps + 1);
    const wide = x(1 / steps) - x(0);
    for (const group of some) bins[Math.max(Math.ceil(steps * group.similarity - 1e-9), 1)] += group.pairs;
    const bars = [...bins].map((count, k) =>
      count ? `M${x((k - 1) / steps)} 274v${-height(count)}h${wide}V274z` : "",
    );
    parts.push(make("path", { class: kind, d: bars.join("") }));
  }
  for (const [kind, chance] of law ? Object.entries({ candidate, passing }) : []) {
    const points = law.flatMap((p, k) =>
      k / steps < from || k / steps > to ? [] : `${x(k / steps).toFixed(1)} ${y(chance(p)).toFixed(1)}`,
    );
    parts.push(make("path", { class: kind, d: `M${points.join("L")}` }));
  }
  parts.push(make("path", { class: "threshold", d: `M${x(t)} 20V274` }), text("t", x(t) + 5, 204, "start"));
  const label = `A pair's chance of being found against its ${measure} similarity, over a histogram of all pairs.`;
  return make("svg", { viewBox: `0 0 ${width} 314`, role: "img", "aria-label": label }, ...parts);
}

/** The funnel: a bar for each stage's prediction, and one for the last search if there was one. */
function bars(predicted, measured) {
  const bar = (kind, count) => {
    const length = (62 * Math.log10(1 + (count ?? 0))) / Math.log10(1 + predicted[0]);
    const label = count === null ? "no prediction" : whole(count);
    return make(
      "dd",
      { class: kind },
      make("i", { style: `width:${length}%` }),
      kind === "measured" ? `${label} measured` : label,
    );
  };
  const parts = [];
  for (const [k, stage] of ["all pairs", "candidates", "signature pairs", "true pairs found"].entries()) {
    parts.push(make("dt", {}, stage), bar("predicted", predicted[k]));
    if (measured && k > 0) parts.push(bar("measured", measured[k]));
  }
  return parts;
}

/** Put the explorer for `view` into `parent`. `hooks.changed(setting)` hears of each move, and
 *  `hooks.survey(measure)` fetches a view with a measure that this one lacks. */
export function mount(
  parent,
  view,
  hooks = {},
  setting = { measure: view.measure, ...view.surveys[view.measure].start },
) {
  const { steps } = view.limits;
  const share = { min: 0, max: 1 - 1 / steps, step: 1 / steps };
  const ranges = {
    t: ["threshold t", share],
    cut: ["signature filter t′", share],
    r: ["rows r", { min: 1, max: Math.max(view.limits.r, setting.r) }],
    b: ["bands b", { min: 1, max: Math.max(view.limits.b, setting.b) }],
  };
  const measures = make(
    "select",
    { name: "measure" },
    ...view.measures.map((name) => make("option", {}, name)),
  );
  const sliders = Object.entries(ranges).map(([name, [label, range]]) => {
    const input = make("input", { type: "range", name, "aria-label": label, ...range });
    const shown = make("span", {});
    input.oninput = () => move({ ...setting, [name]: input.valueAsNumber });
    return { name, input, shown, row: make("label", {}, make("span", {}, label), input, shown) };
  });
  const key = {
    candidate: "becomes a candidate",
    passing: "passes t′ too",
    all: "other pairs",
    true: "true pairs",
  };
  const legend = make(
    "p",
    { class: "legend" },
    ...Object.entries(key).map(([kind, words]) => make("span", { class: kind }, words)),
  );
  const plot = make("div", {});
  const stages = make("dl", {});
  const words = make("p", { class: "outlook", "aria-live": "polite" });
  const about = make("p", { class: "about" });
  const actions = make("div", {});
  parent.replaceChildren(
    make(
      "div",
      { class: "lsh-explorer" },
      make(
        "div",
        { class: "sliders" },
        ...sliders.map(({ row }) => row),
        make("label", {}, make("span", {}, "measure"), measures),
      ),
      actions,
      make(
        "div",
        { class: "panels" },
        make("div", {}, plot, legend),
        make("div", {}, make("b", {}, "The funnel"), " (log scale)", stages),
      ),
      words,
      about,
    ),
  );

  let measured;
  function draw() {
    const survey = view.surveys[setting.measure];
    const odds = chances(setting);
    const predicted = funnel(survey, view.allPairs, setting.t, odds);
    measures.value = setting.measure;
    for (const { name, input, shown } of sliders) {
      input.value = setting[name];
      shown.textContent = setting[name];
    }
    plot.replaceChildren(chart(survey, setting, odds, steps, Math.max(plot.clientWidth || 520, 280)));
    stages.replaceChildren(...bars(predicted, measured));
    words.textContent = outlook(survey, setting, odds, predicted[3]);
    let shared = "";
    if (view.minShared > 1) {
      const members = view.compared === "items" ? "users" : "items";
      shared = ` A true pair also shares at least ${view.minShared} ${members}, so ${view.compared} with fewer are not hashed.`;
    }
    about.textContent = `Pairs of ${view.compared} in ${view.data}.${shared} ${survey.aboutLaw}`;
  }
  function move(to) {
    setting = to;
    measured = undefined;
    draw();
    hooks.changed?.(setting);
  }
  function showMeasured(counts) {
    measured = counts;
    draw();
  }
  measures.onchange = async () => {
    const measure = measures.value;
    if (!view.surveys[measure]) view = (await hooks.survey(measure)) ?? view;
    move(view.surveys[measure] ? { measure, ...view.surveys[measure].start } : setting);
  };
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(plot);
  move(setting);
  return { actions, setting: () => setting, showMeasured };
}
