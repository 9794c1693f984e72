import type { Point, Size } from '../src/snapshot.js';

const MARGIN = 20;
const LARGEST_FIT = 1.25;
const LARGEST = 2.5;
const SMALLEST_LEGIBLE = 0.85;
/** A pointer that moves no further than this is clicking. */
const CLICK_SLOP = 4;

/** Pans and zooms the drawing. It keeps it fitted to the window until the reader moves it. */
export class Viewport {
  private size: Size = { width: 1, height: 1 };
  private x = 0;
  private y = 0;
  private scale = 1;
  private moved = false;

  constructor(
    private readonly frame: HTMLElement,
    private readonly world: HTMLElement,
  ) {
    new ResizeObserver(() => this.moved || this.fit()).observe(frame);
    frame.addEventListener('wheel', (event) => this.onWheel(event), { passive: false });
    frame.addEventListener('pointerdown', (event) => this.onPress(event));
  }

  show(size: Size): void {
    this.size = size;
    if (!this.moved) this.fit();
  }

  fit(): void {
    this.scale = this.fittingScale();
    this.centreOn({ x: this.size.width / 2, y: this.size.height / 2 });
    this.moved = false;
  }

  /** Brings a point of the drawing into view, at a size that can be read. */
  reveal(point: Point): void {
    const isWithin = (at: number, length: number): boolean => at > 2 * MARGIN && at < length - 2 * MARGIN;
    const { x, y, scale, frame } = this;
    const isSeen =
      isWithin(x + point.x * scale, frame.clientWidth) && isWithin(y + point.y * scale, frame.clientHeight);
    if (isSeen && scale >= SMALLEST_LEGIBLE) return;
    this.scale = Math.max(scale, 1);
    this.centreOn(point);
  }

  /** Keeps the point `about` of the frame where it is. */
  zoom(factor: number, about: Point = { x: this.frame.clientWidth / 2, y: this.frame.clientHeight / 2 }): void {
    const scale = Math.min(Math.max(this.scale * factor, this.fittingScale() / 2), LARGEST);
    const change = scale / this.scale;
    this.scale = scale;
    this.moveTo(about.x - (about.x - this.x) * change, about.y - (about.y - this.y) * change);
  }

  private fittingScale(): number {
    const room = (length: number): number => Math.max(length - 2 * MARGIN, 1);
    const { frame, size } = this;
    return Math.min(room(frame.clientWidth) / size.width, room(frame.clientHeight) / size.height, LARGEST_FIT);
  }

  private centreOn({ x, y }: Point): void {
    this.moveTo(this.frame.clientWidth / 2 - x * this.scale, this.frame.clientHeight / 2 - y * this.scale);
  }

  private moveTo(x: number, y: number): void {
    [this.x, this.y, this.moved] = [x, y, true];
    this.world.style.transform = `translate(${Math.round(x)}px, ${Math.round(y)}px) scale(${this.scale})`;
  }

  private onWheel(event: WheelEvent): void {
    event.preventDefault();
    const { left, top } = this.frame.getBoundingClientRect();
    // A pinch on a touchpad arrives as small turns of the wheel, with Ctrl.
    const factor = Math.exp(-Math.max(-120, Math.min(event.deltaY * (event.ctrlKey ? 6 : 1), 120)) / 500);
    this.zoom(factor, { x: event.clientX - left, y: event.clientY - top });
  }

  private onPress(press: PointerEvent): void {
    if (press.button !== 0 || !press.isPrimary) return;
    const { x, y, frame } = this;
    const released = new AbortController();
    const { signal } = released;
    const drag = (move: PointerEvent): void => {
      const [dx, dy] = [move.clientX - press.clientX, move.clientY - press.clientY];
      if (!move.isPrimary || (!frame.hasPointerCapture(move.pointerId) && Math.hypot(dx, dy) <= CLICK_SLOP)) return;
      // With the pointer captured, letting go is no click on a node.
      frame.setPointerCapture(move.pointerId);
      this.moveTo(x + dx, y + dy);
    };
    addEventListener('pointermove', drag, { signal });
    for (const end of ['pointerup', 'pointercancel']) addEventListener(end, () => released.abort(), { signal });
  }
}
