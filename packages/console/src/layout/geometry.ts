import type { Size } from '../snapshot.js';

/** In CSS pixels. */
export interface Geometry {
  readonly box: Size;
  /** Between boxes side by side. */
  readonly across: number;
  /** Between one row and the next, beside the room for a label. */
  readonly down: number;
}

export const ROOMY: Geometry = { box: { width: 208, height: 56 }, across: 40, down: 36 };
export const COMPACT: Geometry = { box: { width: 156, height: 30 }, across: 12, down: 10 };

export const LABEL_HEIGHT = 16;

/** What is left for the drawing on a laptop's screen. */
export const VIEW: Size = { width: 1040, height: 800 };
