// What the server tells the page. The page imports these types.
import type { FailureCode, FailureOutcome, FlowGraph, FlowGraphEdge, Health } from '@sluice/core';

export interface Snapshot {
  readonly title: string;
  /** In milliseconds, on a clock that is only good for differences. */
  readonly time: number;
  readonly graph: FlowGraph;
  readonly health: Health;
  /** The newest first. */
  readonly failures: readonly Failure[];
  /** Changes when nodes or edges come or go. */
  readonly shape: string;
  /** Left out when the page has said that it knows this shape. */
  readonly layout?: Layout;
}

/** Failures that differ only in their message. The figures are those of the latest. */
export interface Failure {
  readonly step: string;
  readonly code: FailureCode;
  readonly outcome: FailureOutcome;
  readonly cause: string;
  readonly count: number;
  /** In milliseconds. */
  readonly age: number;
  readonly messageId?: string;
  readonly payload?: string;
}

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** A node, by its centre. */
export interface Box extends Point {
  readonly id: string;
}

/** The edges of one kind between two nodes, which are drawn as one. */
export interface Link {
  readonly from: string;
  readonly to: string;
  readonly kind: FlowGraphEdge['kind'];
  readonly label: string;
  /** Their places in the graph's `edges`. */
  readonly edges: readonly number[];
}

export interface Arrow extends Link {
  readonly points: readonly Point[];
  /** Whether it turns at its points, and does not curve through them. */
  readonly angular?: boolean;
  readonly labelAt: Point;
}

/** Flows that are joined to each other. Its boxes and arrows are measured from its own top left corner. */
export interface Island extends Size {
  readonly flows: readonly string[];
  readonly boxes: readonly Box[];
  readonly arrows: readonly Arrow[];
}

export interface Layout extends Size {
  /** Whether boxes have room for one line only. */
  readonly compact: boolean;
  readonly box: Size;
  readonly islands: readonly (Island & Point)[];
  /** How many nodes are not drawn, since that would have taken too long. */
  readonly omitted: number;
}
