import { permanent, type RetryHints } from '@sluice/core/adapter';

/** The error for a mail that cannot be made, however often it is tried. */
export function unfit(text: string): Error & RetryHints {
  return permanent(new TypeError(text));
}
