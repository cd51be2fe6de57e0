import { element } from './dom.js';
import type { FromWorker, ToWorker } from './messages.js';
import { drawScreen } from './vga.js';

/** The pause between one frame's drawing and the request for the next. */
const FRAME_MILLISECONDS = 60;

/**
 * The panel that shows the guest's display and sends key events to the guest. A text mode is shown as selectable HTML
 * text, and a graphics mode on a canvas.
 */
export class DisplayView {
  readonly #panel = element('vga-panel');
  readonly #heldKeys = new Set<string>();
  #awaitsFrame = false;

  constructor(private readonly tell: (message: ToWorker) => void) {
    this.#panel.tabIndex = 0;
    this.#panel.addEventListener('keydown', (event) => {
      // Shift+Tab is left to the browser, so that a keyboard user can move the focus out of the panel.
      if (event.code === 'Tab' && event.shiftKey) return;
      event.preventDefault();
      this.#heldKeys.add(event.code);
      tell({ kind: 'key', code: event.code, isDown: true });
    });
    this.#panel.addEventListener('keyup', ({ code }) => this.#release(code));
    // Release all held keys, because the panel gets no `keyup` events once it has lost the focus.
    this.#panel.addEventListener('blur', () => {
      for (const code of this.#heldKeys) this.#release(code);
    });
  }

  /** Clears the display. Call this after a new machine has been told to boot. */
  restart(): void {
    element('vga').replaceChildren();
    element('picture').hidden = true;
    this.#awaitsFrame = false;
    this.requestFrame();
  }

  requestFrame(): void {
    if (this.#awaitsFrame || !this.#panel.classList.contains('shown')) return;
    this.#awaitsFrame = true;
    this.tell({ kind: 'look' });
  }

  draw({ screen, picture }: FromWorker & { kind: 'display' }): void {
    const canvas = element<HTMLCanvasElement>('picture');
    canvas.hidden = !picture;
    element('vga').hidden = !!picture;
    drawScreen(element('vga'), screen);
    if (picture) {
      const { width, height, pixels } = picture;
      Object.assign(canvas, { width, height });
      const data = new Uint8ClampedArray(pixels.buffer as ArrayBuffer);
      canvas.getContext('2d')?.putImageData(new ImageData(data, width, height), 0, 0);
    }
    setTimeout(() => {
      this.#awaitsFrame = false;
      this.requestFrame();
    }, FRAME_MILLISECONDS);
  }

  #release(code: string): void {
    if (this.#heldKeys.delete(code)) this.tell({ kind: 'key', code, isDown: false });
  }
}
