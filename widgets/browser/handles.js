// Handles are circles and vertical lines that the user drags. They are SVG on top of the plot, so they follow the
// pointer at once, while the plot follows at the kernel's pace.

function svg(parent, tag, className) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  made.setAttribute("class", className);
  return made;
}

function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
}

class Handle {
  constructor(stage, view, flow) {
    Object.assign(this, { view, flow, held: false, moved: null });
    this.layer = element(stage, "div", "pw-handles");
    this.group = svg(svg(this.layer, "svg", ""), "g", "pw-handle");
    this.help = svg(this.group, "title", "");
    this.rim = svg(this.group, "path", "pw-rim");
    this.line = svg(this.group, "path", "pw-line");
    this.knob = svg(this.group, "circle", "pw-knob");
    this.text = svg(this.group, "text", "");
    setAttributes(this.group, { tabindex: 0, role: "slider", "data-lm-suppress-shortcuts": true });
    this.knob.setAttribute("r", 7);

    this.group.onpointerdown = (event) => {
      event.preventDefault();
      event.stopPropagation();
      this.group.setPointerCapture(event.pointerId);
      this.held = true;
      this.box = this.view.el.getBoundingClientRect();
    };
    this.group.onpointermove = (event) => this.held && this.move(this.valueAt(event), false);
    this.group.onlostpointercapture = () => {
      this.held = false;
      if (this.moved !== null) this.move(this.moved, true);
    };
    this.group.onkeydown = (event) => {
      const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!direction) return;
      event.preventDefault();
      event.stopPropagation();
      const step = this.spec.step || (this.spec.max - this.spec.min) / 100;
      this.move((this.moved ?? this.spec.value) + direction * step, true);
    };
  }

  valueAt(event) {
    const { box } = this;
    const x = this.view.frame.x_scale.invert(event.clientX - box.left);
    const y = this.view.frame.y_scale.invert(event.clientY - box.top);
    // The circle has the centre −1 and the radius 1/value.
    return this.spec.shape === "circle" ? 1 / Math.hypot(x + 1, y) : x;
  }

  move(wanted, final) {
    const value = snap(wanted, this.spec);
    if (value === this.moved && !final) return;
    this.moved = value;
    if (final) this.draw();
    else this.slide();
    this.flow.send({ kind: "move", name: this.spec.name, value, final });
  }

  // Between the kernel's answers a transform of the drawn handle will do, and the page need not be painted for it.
  slide() {
    const { x_scale: xs, y_scale: ys } = this.view.frame;
    const circle = this.spec.shape === "circle";
    this.layer.style.transformOrigin = circle ? `${xs.compute(-1)}px ${ys.compute(0)}px` : "";
    this.layer.style.transform = circle
      ? `scale(${this.drawn / this.moved})`
      : `translateX(${xs.compute(this.moved) - xs.compute(this.drawn)}px)`;
  }

  // Once the kernel has answered all, its value is the one to show: it may have refused ours.
  settle() {
    if (!this.held) this.moved = null;
    this.draw();
  }

  draw() {
    const { name, label, help, shape, color, min, max, step } = this.spec;
    const { x_scale: xs, y_scale: ys, bbox } = this.view.frame;
    const value = this.moved ?? this.spec.value;
    let d, x, y;
    if (shape === "circle") {
      const [cx, cy] = [xs.compute(-1), ys.compute(0)];
      const [rx, ry] = [xs.compute(1 / value - 1) - cx, cy - ys.compute(1 / value)];
      d = `M${cx - rx},${cy}a${rx},${ry} 0 1 0 ${2 * rx},0a${rx},${ry} 0 1 0 ${-2 * rx},0`;
      [x, y] = [cx + 0.6 * rx, cy - 0.8 * ry];
    } else {
      [x, y] = [xs.compute(value), bbox.top + 0.35 * bbox.height];
      d = `M${x},${bbox.top}V${bbox.bottom}`;
    }
    if (!Number.isFinite(x + y)) return;
    this.drawn = value;
    this.layer.style.transform = "";
    const leftwards = x > bbox.right - 70;
    this.group.style.color = color;
    this.group.style.cursor = shape === "circle" ? "grab" : "ew-resize";
    setAttributes(this.group, { "data-name": name, "aria-label": label, "aria-valuenow": value });
    setAttributes(this.group, { "aria-valuemin": min, "aria-valuemax": max });
    for (const path of [this.rim, this.line]) setAttributes(path, { d });
    setAttributes(this.knob, { cx: x, cy: y });
    setAttributes(this.text, { x: x + (leftwards ? -11 : 11), y: y - 4, "text-anchor": leftwards ? "end" : "start" });
    setText(this.text, step ? `${label} ${Number(value.toPrecision(4))}` : label);
    setText(this.help, help);
  }
}
