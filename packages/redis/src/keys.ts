/** The version of the key layout. It is part of every key. */
const LAYOUT = 'v1';

export const DEFAULT_PREFIX = 'sluice';

// Braces would move a key to another slot, a colon could make two names meet, and UTF-8 has no lone surrogates.
const UNSAFE = /[%{}:]|\p{Surrogate}/gu;

/** Makes any text safe as one part of a key. */
export function escapePart(text: string): string {
  return text.replace(UNSAFE, (unit) => {
    const code = unit.charCodeAt(0).toString(16).toUpperCase();
    return code.length === 2 ? `%${code}` : `%u${code}`;
  });
}

export function unescapePart(part: string): string {
  return part.replace(/%u(\w{4})|%(\w\w)/g, (_, wide?: string, narrow?: string) =>
    String.fromCharCode(parseInt((wide ?? narrow)!, 16)),
  );
}

/** The start of keys that are used one at a time, and so may spread over a cluster. */
export function spreadKeys(prefix: string, kind: string, namespace: string): string {
  return `${prefix}:${LAYOUT}:${kind}:${escapePart(namespace)}:`;
}

/** The start of keys that scripts use together. Their hash tag keeps them in one slot of a cluster. */
export function slotKeys(prefix: string, kind: string, namespace: string): string {
  return `${prefix}:${LAYOUT}:{${kind}:${escapePart(namespace)}}:`;
}

/** The hash tag that puts another key in the same slot as this one. */
export function hashTagOf(key: string): string {
  return `{${/^[^{]*\{([^}]+)\}/.exec(key)?.[1] ?? key}}`;
}

/** The start of keys that scripts use together with a user's list. */
export function keysBesideList(list: string): string {
  return `${DEFAULT_PREFIX}:${LAYOUT}:list:${hashTagOf(list)}:${escapePart(list)}:`;
}
