// Shared by all scripts. Requests to the kernel go one at a time, and only the newest waits, so no backlog builds up.

const PATIENCE_MS = 5000;

class Flow {
  constructor(model, onIdle = () => {}) {
    this.model = model;
    this.onIdle = onIdle;
    this.ticket = null;
    this.waiting = null;
    this.listener = (message) => {
      if (message.kind === "ack" && message.ticket === this.ticket) this.next();
    };
    model.on("msg:custom", this.listener);
  }

  get busy() {
    return this.ticket !== null;
  }

  send(request, buffers = []) {
    this.waiting = { request, buffers };
    if (!this.busy) this.next();
  }

  next() {
    clearTimeout(this.timer);
    const job = this.waiting;
    this.waiting = this.ticket = null;
    if (!job) return this.onIdle();
    this.ticket = Math.random();
    // An acknowledgement is lost when the connection drops.
    this.timer = setTimeout(() => this.next(), PATIENCE_MS);
    this.model.send({ ...job.request, ticket: this.ticket }, undefined, job.buffers);
  }

  close() {
    clearTimeout(this.timer);
    this.model.off("msg:custom", this.listener);
  }
}

// Text always goes in as text, never as markup.
function element(parent, tag, className = "", text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.className = className;
  made.textContent = text;
  // Otherwise JupyterLab takes Enter and the arrow keys for its own shortcuts.
  if (tag === "input" || tag === "button") made.dataset.lmSuppressShortcuts = true;
  return made;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function snap(value, { min, max, step }) {
  const stepped = step ? Number((Math.round(value / step) * step).toPrecision(12)) : value;
  return Math.min(max, Math.max(min, stepped));
}
