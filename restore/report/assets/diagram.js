// The one-line diagram. All branches of one look share one SVG path, which keeps large networks quick.

const NETWORK = REPORT.network;
const OPEN_LOOK = { stroke: "#aab2bd", "stroke-dasharray": "4 4" };
const MARGIN_PX = 32;
const WIDEST_GRID_PX = [130, 68]; // a schematic stretches no further than this
const FOCUS_FROM_BUSES = 400;

function branchPoints(branch) {
  const { xy, from_bus, to_bus, bends } = NETWORK;
  return [xy[from_bus[branch]], ...(bends[branch] ?? []), xy[to_bus[branch]]];
}

function boundsOf(points) {
  return [0, 1].map((axis) => extent(points.map((point) => point[axis])));
}

// At half a page's width it would have no room for its labels.
function isLongSchematic() {
  const [[least, most]] = boundsOf(NETWORK.xy);
  return !NETWORK.to_scale && most - least > 20;
}

// The part of a large network that these views are about; null for all of it.
function focusOf(views) {
  if (NETWORK.buses.length < FOCUS_FROM_BUSES || !views.some((view) => view.marks.some(([s]) => s === "fault"))) return null;
  const buses = views.flatMap((view) => Object.values(view.supply).flat());
  const marks = views.flatMap((view) => view.marks.filter(([symbol]) => !SYMBOLS[symbol].letter));
  const ends = marks.filter(([symbol]) => SYMBOLS[symbol].on_branch).flatMap(([, at]) => branchPoints(at));
  return boundsOf([...buses.map((bus) => NETWORK.xy[bus]), ...marks.map(markPoint), ...ends]);
}

// Which part of the layout is on the screen, and at what scale.
class Camera {
  constructor(width, tallest) {
    this.whole = boundsOf([...NETWORK.xy, ...Object.values(NETWORK.bends).flat()]);
    const [across, up] = this.whole.map(([least, most]) => most - least);
    const natural = NETWORK.to_scale ? (width * up) / (across || 1) : up * WIDEST_GRID_PX[1];
    this.size = [width, Math.round(clamp(natural + 2 * MARGIN_PX, 220, tallest))];
    this.widest = NETWORK.to_scale ? [400, 400] : WIDEST_GRID_PX;
    this.narrowest = this.fitting(this.whole);
  }

  fitting(bounds) {
    const fits = bounds.map(([least, most], k) => Math.min(this.widest[k], (this.size[k] - 2 * MARGIN_PX) / (most - least)));
    return NETWORK.to_scale ? fits.map(() => Math.min(...fits)) : fits;
  }

  frame(bounds) {
    // A focus keeps some surroundings, however small it is.
    const most = NETWORK.to_scale ? Math.sqrt(NETWORK.buses.length) / 5 : Infinity;
    const closest = (scale, k) => clamp(0.85 * scale, this.narrowest[k], most * this.narrowest[k]);
    this.scale = bounds ? this.fitting(bounds).map(closest) : this.narrowest;
    this.centre = (bounds ?? this.whole).map(([least, greatest]) => (least + greatest) / 2);
  }

  project([x, y]) {
    return [this.size[0] / 2 + (x - this.centre[0]) * this.scale[0], this.size[1] / 2 - (y - this.centre[1]) * this.scale[1]];
  }

  sees([x, y]) {
    return x >= 0 && y >= 0 && x <= this.size[0] && y <= this.size[1];
  }

  maySee(points) {
    return this.size.every((length, k) => points.some((p) => p[k] >= 0) && points.some((p) => p[k] <= length));
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale[0], this.centre[1] + down / this.scale[1]];
  }

  zoom(factor, [x, y] = this.size.map((length) => length / 2)) {
    const [right, down] = [x - this.size[0] / 2, y - this.size[1] / 2];
    this.pan(-right, -down);
    this.scale = this.scale.map((scale, k) => clamp(scale * factor, this.narrowest[k], this.widest[k]));
    this.pan(right, down);
  }
}

// What a view says of each bus and branch.
class Scene {
  constructor(view) {
    this.view = view;
    this.state = NETWORK.buses.map(() => "supplied");
    for (const [key, buses] of Object.entries(view.supply)) for (const bus of buses) this.state[bus] = key;
    this.open = new Set(NETWORK.open);
    for (const branch of view.toggled) if (!this.open.delete(branch)) this.open.add(branch);
    const order = Object.keys(SYMBOLS);
    this.marks = [...NETWORK.marks, ...view.marks].sort((a, b) => order.indexOf(a[0]) - order.indexOf(b[0]));
    this.range = view.heat && extent(view.heat.values);
    this.ramp = view.heat?.low_is_bad ? [...RAMP].reverse() : RAMP;
  }

  heatAt(onBranch, at) {
    return this.view.heat?.on_branches === onBranch ? this.view.heat.values[at] : null;
  }

  // Looks are drawn in the order of their `layer`, so what matters most lies on top.
  heatLook(onBranch, at, plain, strong) {
    const value = this.heatAt(onBranch, at);
    if (value === null) return { layer: 1, colour: onBranch ? "#c0c7d0" : "#8792a0", width: plain };
    const [scaled, least, most] = [value, ...this.range].map(this.view.heat.log ? Math.log : Number);
    const colour = this.ramp[Math.round(((scaled - least) / (most - least || 1)) * (RAMP.length - 1))];
    return { layer: 2 + RAMP.indexOf(colour), colour, width: strong, heated: true };
  }

  supplyLook(state) {
    return { layer: 1 + Object.keys(SUPPLY).indexOf(state), ...SUPPLY[state] };
  }

  branchLook(branch) {
    if (this.open.has(branch) && !this.heatAt(true, branch)) return { layer: 0, width: 1.2 };
    if (this.view.heat) return this.heatLook(true, branch, 1.5, 4);
    const first = this.state[NETWORK.from_bus[branch]];
    return this.supplyLook(first === "supplied" ? this.state[NETWORK.to_bus[branch]] : first);
  }

  busLook(bus) {
    return this.view.heat ? this.heatLook(false, bus, 4.5, 12) : { ...this.supplyLook(this.state[bus]), width: 7 };
  }

  describe(onBranch, at) {
    const { buses, bus_names, load_kw, branches, from_bus, to_bus } = NETWORK;
    const lines = onBranch
      ? [`Branch ${branches[at]}`, `${buses[from_bus[at]]} to ${buses[to_bus[at]]}, ${this.open.has(at) ? "open" : "closed"}`]
      : [`Bus ${buses[at]}`, bus_names[at] !== buses[at] && bus_names[at], load_kw[at] && `Normal load ${figure(load_kw[at])} kW`];
    if (!onBranch && !this.view.heat) lines.push(SUPPLY[this.state[at]].legend);
    if (this.heatAt(onBranch, at) !== null) lines.push(`${this.view.heat.label}: ${figure(this.heatAt(onBranch, at))}`);
    const here = this.marks.filter(([symbol, place]) => place === at && SYMBOLS[symbol].on_branch === onBranch);
    return [...lines, ...here.map(([symbol, , text]) => text || SYMBOLS[symbol].legend)].filter(Boolean).join("\n");
  }

  legend(symbols) {
    const line = (look) => svg("path", { d: "M0 10H20", "stroke-width": 2.5, ...look });
    const entries = [];
    if (this.view.heat) {
      entries.push(rampLegend(this.view.heat.label + (this.view.heat.log ? ", log scale" : ""), this.range, this.ramp));
    } else {
      const present = Object.keys(SUPPLY).filter((key) => this.state.includes(key));
      entries.push(...present.map((key) => keyed(line({ stroke: SUPPLY[key].colour }), SUPPLY[key].legend)));
    }
    if (this.open.size) entries.push(keyed(line({ ...OPEN_LOOK, "stroke-width": 1.5 }), "Open"));
    for (const key of symbols) {
      entries.push(keyed(symbolNode(key, 10, 10, Math.min(1, 9 / SYMBOLS[key].size)), SYMBOLS[key].legend));
    }
    return entries;
  }
}

// `items` are [look, points on the screen]. A dot is a line of no length with round caps.
function layeredPaths(items, thinning) {
  const layers = [];
  for (const [look, points] of items) (layers[look.layer] ??= { look, parts: [] }).parts.push(pathText(points));
  return layers.filter(Boolean).map(({ look, parts }) => {
    const stroke = look.colour ? { stroke: look.colour } : OPEN_LOOK;
    return svg("path", { d: parts.join(""), fill: "none", "stroke-width": look.width * thinning, ...stroke });
  });
}

// The nodes of the picture, and the symbols among them.
function sceneNodes(scene, camera) {
  const visible = NETWORK.xy.map((point, bus) => [bus, camera.project(point)]).filter(([, point]) => camera.sees(point));
  const lines = NETWORK.branches.flatMap((_, branch) => {
    const points = branchPoints(branch).map((point) => camera.project(point));
    return camera.maySee(points) ? [[scene.branchLook(branch), points]] : [];
  });
  // Lines, dots and symbols shrink as the buses crowd together.
  const lengths = lines.map(([, [a, ...rest]]) => Math.hypot(a[0] - rest.at(-1)[0], a[1] - rest.at(-1)[1])).sort((a, b) => a - b);
  const spacing = Math.min(lengths[lengths.length >> 1] || 99, NETWORK.to_scale ? Infinity : camera.scale[1]);
  const roominess = spacing / 22;
  const sparseness = NETWORK.to_scale ? 7 / Math.sqrt(visible.length) : 0; // a map has room between its clusters
  const shrinking = clamp(Math.max(1.1 * roominess, sparseness), 0.2, 1);
  const dots = new Map(visible.map(([bus, point]) => [bus, [...point, ...Array(2).fill((scene.busLook(bus).width * shrinking) / 2)]]));
  const { under, over, symbols } = markNodes(scene, camera, dots, lines, roominess);
  const buses = layeredPaths(visible.map(([bus, point]) => [scene.busLook(bus), [point, point]]), shrinking);
  const branches = layeredPaths(lines, clamp(0.35 + shrinking, 0.5, 1));
  return [[...under, svg("g", { class: "branches" }, ...branches), svg("g", { class: "buses" }, ...buses), ...over], symbols];
}

// Returns a function that shows a view. Its `focus` is left as it is unless one is given.
function makeDiagram(host, tallest = 620) {
  const [picture, tip] = pictureIn(host, "canvas");
  const legend = html("div", { class: "legend" });
  let [camera, scene, focus, waiting] = [null, null, null, false];

  const draw = () => {
    const [nodes, symbols] = sceneNodes(scene, camera);
    picture.replaceChildren(...nodes);
    legend.replaceChildren(...scene.legend(symbols));
  };
  const moving = (move) => (event) => {
    move(event);
    tip(null);
    if (!waiting) requestAnimationFrame(() => { waiting = false; draw(); });
    waiting = true;
  };
  const toFault = button("Fault", moving(() => camera.frame(focus)), { title: "Show the part that the fault affects" });
  const zoom = html("div", { class: "zoom" },
    button("+", moving(() => camera.zoom(1.7)), { title: "Zoom in (or Ctrl and the wheel)" }),
    button("−", moving(() => camera.zoom(1 / 1.7)), { title: "Zoom out" }),
    button("All", moving(() => camera.frame(null)), { title: "Show the whole network" }), toFault);
  host.append(html("div", { class: "under" }, legend, zoom));

  function hover(event) {
    const [x, y] = pointerIn(picture, event);
    let best = { distance: 16 };
    [NETWORK.xy, NETWORK.middles].forEach((points, kind) => points.forEach((point, at) => {
      const [u, v] = camera.project(point);
      const distance = Math.hypot(u - x, v - y);
      if (distance < best.distance) best = { distance, text: () => scene.describe(kind === 1, at) };
    }));
    tip(best.text?.(), [x, y]);
  }

  function reframe() {
    camera = new Camera(picture.getBoundingClientRect().width, tallest);
    camera.frame(focus);
    picture.setAttribute("viewBox", `0 0 ${camera.size.join(" ")}`);
  }

  const drag = moving((event) => camera.pan(event.movementX, event.movementY));
  const wheel = moving((event) => { event.preventDefault(); camera.zoom(event.deltaY < 0 ? 1.25 : 0.8, pointerIn(picture, event)); });
  fill(picture, {
    pointerdown: (event) => picture.setPointerCapture(event.pointerId),
    pointermove: (event) => (event.buttons ? drag : hover)(event),
    dblclick: moving((event) => camera.zoom(2, pointerIn(picture, event))),
    wheel: (event) => (event.ctrlKey || event.metaKey) && wheel(event),
  }, []);
  whenWidthChanges(picture, () => { reframe(); draw(); });

  return (view, newFocus) => {
    scene = new Scene(view);
    if (newFocus !== undefined) focus = newFocus;
    if (newFocus !== undefined || !camera) reframe();
    toFault.hidden = !focus;
    picture.setAttribute("aria-label", `One-line diagram: ${view.title}`);
    draw();
  };
}

// `focus` is shared by the diagrams of a page, so that before and after show the same part.
function diagramBlock(host, { views }, focus) {
  const tabs = views.map((view, k) => button(view.title, () => select(k)));
  host.append(html("div", { class: "bar" }, ...(views.length > 1 ? tabs : [html("h3", {}, views[0].title)])));
  const show = makeDiagram(host);
  function select(chosen, newFocus) {
    tabs.forEach((tab, k) => tab.setAttribute("aria-pressed", k === chosen));
    show(views[chosen], newFocus);
  }
  select(0, focus);
}
