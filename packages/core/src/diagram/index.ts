export { toDot } from './dot.js';
export type { DiagramOptions } from './drawing.js';
export { toMermaid } from './mermaid.js';
