// A chart's Bokeh models. Painting limits a drag, so all lines share one glyph, and so do areas, dots and notes.

const GREY = "#8888";
const DASHES = { solid: [], dashed: [6, 4], dotted: [2, 3], dashdot: [6, 3, 2, 3] };

// For each kind of mark, in the order of painting: its glyph, and the glyph's properties with their columns.
const GLYPHS = {
  Area: ["Patches", { xs: "x", ys: "y", fill_color: "color", fill_alpha: "opacity" }, { line_color: null }],
  Line: ["MultiLine", { xs: "x", ys: "y", line_color: "color", line_width: "width", line_dash: "dash" }],
  Dots: ["Scatter", { x: "x", y: "y", marker: "marker", size: "size", fill_color: "color", line_color: "color" }],
  Note: ["Text", { x: "x", y: "y", text: "text", text_align: "align" }, { text_baseline: "top", text_font_size: "11px" }],
};

function columns(kind, marks) {
  // Dots and notes have a row for each point; areas and lines have one for each mark.
  const pointwise = kind === "Dots" || kind === "Note";
  const rows = pointwise ? marks.flatMap((mark) => Array.from(mark.x, (x, i) => ({ ...mark, x, y: mark.y[i] }))) : marks;
  const names = Object.values(GLYPHS[kind][1]);
  return Object.fromEntries(names.map((name) => [name, rows.map((row) => (name === "dash" ? DASHES[row.dash] : row[name]))]));
}

class Plot {
  constructor({ Models }, { name, log }) {
    this.sources = {};
    const renderers = Object.entries(GLYPHS).map(([kind, [type, fields, constants]]) => {
      const linked = Object.entries(fields).map(([property, field]) => [property, { field }]);
      const glyph = new Models[type]({ ...Object.fromEntries(linked), ...constants });
      this.sources[kind] = new Models.ColumnDataSource({ data: columns(kind, []), name: `${name} ${kind}` });
      return new Models.GlyphRenderer({ glyph, data_source: this.sources[kind], level: "overlay" });
    });
    const style = {
      axis_line_color: GREY,
      major_tick_line_color: GREY,
      minor_tick_line_color: null,
      major_tick_in: 0,
      major_tick_out: 3,
      major_label_standoff: 2,
      major_label_text_font_size: "11px",
    };
    const linear = () =>
      new Models.LinearAxis({ ...style, ticker: new Models.BasicTicker({ desired_num_ticks: 4, num_minor_ticks: 0 }) });
    this.axes = [linear(), log ? new Models.LogAxis(style) : linear()];
    this.notes = renderers.at(-1).glyph;
    this.model = new Models.Plot({
      name,
      renderers,
      x_range: new Models.Range1d(),
      y_range: new Models.Range1d({ start: 0.1 }),
      y_scale: log ? new Models.LogScale() : new Models.LinearScale(),
      below: [this.axes[0]],
      left: [this.axes[1]],
      center: this.axes.map((axis, dimension) => new Models.Grid({ axis, dimension, grid_line_color: "#8883" })),
      title: null,
      toolbar_location: null,
      sizing_mode: "stretch_both",
      background_fill_color: null,
      border_fill_color: null,
      outline_line_color: GREY,
      min_border: 3,
      min_border_left: 34,
      min_border_right: 10,
      lod_threshold: null,
    });
  }

  // The marks are on the overlay canvas, so that new data do not repaint the axes, which is most of a plot's cost.
  // Bokeh does not clip there. It also rewrites a style sheet for each renderer that it paints, for DOM parts that
  // glyphs do not have.
  attach(view) {
    for (const renderer of this.model.renderers) {
      Object.defineProperties(view.views.get_one(renderer), {
        needs_clip: { value: true },
        update_position: { value() {} },
      });
    }
    view.request_repaint();
  }

  // `bytes` holds each mark's x and then its y, as doubles.
  draw(styles, bytes) {
    const numbers = new Float64Array(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.byteLength));
    let at = 0;
    const take = (count) => numbers.subarray(at, (at += count));
    const marks = styles.map((style) => ({ ...style, x: take(style.count), y: take(style.count) }));
    for (const [kind, source] of Object.entries(this.sources)) {
      const own = marks.filter((mark) => mark.kind === kind);
      if (own.length || source.data.x.length) source.data = columns(kind, own);
    }
  }

  look([[left, right], [bottom, top]]) {
    this.model.x_range.setv({ start: left, end: right });
    this.model.y_range.setv({ start: bottom, end: top });
  }

  set textColor(color) {
    for (const axis of this.axes) axis.major_label_text_color = color;
    this.notes.text_color = color;
  }
}
