/** Names a value's kind for an error message, without showing data that may be private. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'an array';
  const name = typeof value === 'object' ? (value.constructor?.name ?? 'Object') : typeof value;
  return `${/^[aeiou]/i.test(name) ? 'an' : 'a'} ${name === 'Object' ? 'object' : name}`;
}

function refuse(option: string, expected: string, value: unknown): never {
  const shown = typeof value === 'number' ? String(value) : value === '' ? 'an empty string' : kindOf(value);
  const Problem = typeof value === 'number' ? RangeError : TypeError;
  throw new Problem(`${option} must be ${expected}, but got ${shown}.`);
}

export function checkObject<T extends object>(option: string, value: T): T {
  return typeof value === 'object' && value !== null ? value : refuse(option, 'an object', value);
}

/** Checks of option values. Each returns the value, or throws an error that names the option. */
export const check = {
  /** Milliseconds, from zero to `Infinity`. */
  duration: (option: string, value: number): number =>
    typeof value === 'number' && value >= 0 ? value : refuse(option, 'a number of milliseconds, 0 or more', value),

  /** A whole number from `minimum` up, or `Infinity`. */
  count: (option: string, value: number, minimum = 1): number =>
    (Number.isInteger(value) || value === Infinity) && value >= minimum
      ? value
      : refuse(option, `a whole number, ${minimum} or more`, value),

  /** A string that is not empty. */
  text: (option: string, value: string): string =>
    typeof value === 'string' && value !== '' ? value : refuse(option, 'a non-empty string', value),

  /** A function. */
  callback: <F>(option: string, value: F): F =>
    typeof value === 'function' ? value : refuse(option, 'a function', value),
};
