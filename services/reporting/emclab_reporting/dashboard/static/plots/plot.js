// What the plots share: they are custom elements that draw their `data` in SVG, again whenever it or their size changes.

export class Plot extends HTMLElement {
  #data;
  #frame = 0;
  #resizing = new ResizeObserver(() => this.redraw());

  get data() {
    return this.#data;
  }

  set data(data) {
    if (data === this.#data) return;
    this.#data = data;
    this.redraw();
  }

  connectedCallback() {
    this.#resizing.observe(this);
  }

  disconnectedCallback() {
    this.#resizing.disconnect();
  }

  /** At most once a frame, and not at all while the tab is hidden. */
  redraw() {
    if (this.#frame || !this.isConnected) return;
    this.#frame = requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#data && this.clientWidth) this.draw(parseFloat(getComputedStyle(this).fontSize));
    });
  }
}
