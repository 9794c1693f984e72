import { randomUUID } from 'node:crypto';

const BLOCK_SIZE = 256;
const BLOCK_SUFFIXES = Array.from({ length: BLOCK_SIZE }, (_, index) => index.toString(16).padStart(2, '0'));
const PART_SUFFIXES = Array.from({ length: BLOCK_SIZE }, (_, index) => `.${index}`);
const MAX_DERIVED_LENGTH = 120;
const DIGITS = Array.from('0123456789abcdefghijklmnopqrstuv', (digit) => digit.charCodeAt(0));

let blockPrefix = '';
let used = BLOCK_SIZE;

/** A new UUID. Consecutive ones share a random prefix, so they are unique but not secret. */
export function newId(): string {
  if (used === BLOCK_SIZE) {
    blockPrefix = randomUUID().slice(0, -2);
    used = 0;
  }
  return blockPrefix + BLOCK_SUFFIXES[used++]!;
}

/** The id of something that comes of one message. Each kind of derivation has its own suffix, so none collide. */
export function derivedId(id: string, suffix: string): string {
  // Loops and deep nesting would otherwise grow an id without end.
  return (id.length > MAX_DERIVED_LENGTH ? digest([id]) : id) + suffix;
}

export function partId(id: string, sequenceNumber: number): string {
  return derivedId(id, sequenceNumber < BLOCK_SIZE ? PART_SUFFIXES[sequenceNumber]! : `.${sequenceNumber}`);
}

/**
 * A 120-bit name for a set of ids, whatever their order. Stored ids depend on it, so it must never change.
 * It is not cryptographic: it tells groups apart and guards no secret.
 */
export function digest(ids: readonly string[]): string {
  let sumA = 0;
  let sumB = 0;
  let sumC = 0;
  let sumD = 0;
  for (const id of ids) {
    let a = 0x6a09e667 ^ id.length;
    let b = 0x3c6ef372;
    let c = 0x510e527f;
    let d = 0x1f83d9ab;
    for (let index = 0; index < id.length; index += 2) {
      const code =
        index + 1 < id.length ? id.charCodeAt(index) | (id.charCodeAt(index + 1) << 16) : id.charCodeAt(index);
      const carried = d;
      d = Math.imul(d ^ code, 0x27d4eb2f) ^ (c >>> 15);
      c = Math.imul(c ^ code, 0xc2b2ae3d) ^ (b >>> 13);
      b = Math.imul(b ^ code, 0x85ebca77) ^ (a >>> 16);
      a = Math.imul(a ^ code, 0x9e3779b1) ^ (carried >>> 14);
    }
    sumA = (sumA + avalanche(a)) | 0;
    sumB = (sumB + avalanche(b)) | 0;
    sumC = (sumC + avalanche(c)) | 0;
    sumD = (sumD + avalanche(d)) | 0;
  }
  return base32(sumA) + base32(sumB) + (base32(sumC) + base32(sumD));
}

function avalanche(value: number): number {
  const mixed = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  const spread = Math.imul(mixed ^ (mixed >>> 15), 0x846ca68b);
  return spread ^ (spread >>> 16);
}

function base32(bits: number): string {
  const digit = (shift: number): number => DIGITS[(bits >>> shift) & 31]!;
  return String.fromCharCode(digit(25), digit(20), digit(15), digit(10), digit(5), digit(0));
}
