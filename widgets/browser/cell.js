// A plot in its place on the grid. Titles, legends and axis labels are HTML: they follow the theme, take users' text
// as text, and cost no painting.

class Cell {
  constructor(Bokeh, grid, frame, flow) {
    this.flow = flow;
    this.plot = new Plot(Bokeh, frame);
    this.el = element(grid, "figure", "pw-chart");
    this.el.style.gridArea = this.el.dataset.chart = frame.name;
    this.el.title = frame.help;
    const head = element(this.el, "figcaption");
    this.title = element(head, "strong");
    this.caption = element(head, "span", "pw-caption");
    this.yLabel = element(this.el, "div", "pw-y");
    this.stage = element(this.el, "div", "pw-stage");
    this.root = element(this.stage, "div", "pw-root");
    this.xLabel = element(this.el, "div", "pw-x");
    this.legend = element(this.el, "div", "pw-legend");
    this.handles = new Map();
    if (frame.round) this.plot.look([frame.round.slice(0, 2), frame.round.slice(2)]);
  }

  attach(view) {
    this.view = view;
    this.plot.attach(view);
    let placed = "";
    const fit = () => {
      const { x_range: x, y_range: y } = view.model;
      const now = `${view.frame.bbox.args} ${x.start} ${x.end} ${y.start} ${y.end}`;
      if (now === placed) return;
      placed = now;
      const ticks = Math.round(view.frame.bbox.width / (this.frame.round ? 45 : 60));
      this.plot.axes[0].ticker.desired_num_ticks = Math.min(8, Math.max(2, ticks));
      this.keepRound();
      this.placeHandles();
    };
    // Bokeh drops a repaint that is asked for while it paints.
    view.connect(view.repainted, () => setTimeout(() => view.el.isConnected && fit()));
    fit();
  }

  // Widen one axis until circles are round.
  keepRound() {
    const { width, height } = this.view.frame.bbox;
    if (!this.frame.round || !(width > 0 && height > 0)) return;
    const [left, right, bottom, top] = this.frame.round;
    const scale = Math.max((right - left) / width, (top - bottom) / height) / 2;
    const around = (centre, size) => [centre - scale * size, centre + scale * size];
    this.plot.look([around((left + right) / 2, width), around((bottom + top) / 2, height)]);
  }

  show(frame, marks, bytes) {
    const before = this.frame;
    this.frame = frame;
    if (marks) this.plot.draw(marks, bytes);
    if (!frame.round) this.plot.look(frame.view);
    setText(this.title, frame.title);
    setText(this.caption, frame.caption);
    setText(this.xLabel, frame.labels[0]);
    setText(this.yLabel, frame.labels[1]);
    this.el.classList.toggle("pw-empty", frame.empty);
    this.el.classList.toggle("pw-alarm", frame.alarm);
    if (JSON.stringify(frame.legend) !== JSON.stringify(before?.legend)) {
      this.legend.replaceChildren();
      for (const [label, color, style] of frame.legend) {
        const entry = element(this.legend, "span");
        element(entry, "i", `pw-key-${style}`).style.color = color;
        entry.append(label);
      }
    }
    if (this.view) this.placeHandles();
  }

  placeHandles() {
    for (const [name, handle] of this.handles) {
      if (this.frame.handles.some((spec) => spec.name === name)) continue;
      handle.layer.remove();
      this.handles.delete(name);
    }
    for (const spec of this.frame.handles) {
      if (!this.handles.has(spec.name)) this.handles.set(spec.name, new Handle(this.stage, this.view, this.flow));
      Object.assign(this.handles.get(spec.name), { spec }).draw();
    }
  }
}
