import { permanent, type RetryHints } from '@sluice/core/adapter';

/** The error for a value that cannot be used, however often it is tried. */
export function unfit(text: string, options?: ErrorOptions): Error & RetryHints {
  return permanent(new TypeError(text, options));
}
