import type { RetryHints } from '@sluice/core/adapter';

/** What a server said of a mail. */
interface Rejection {
  readonly responseCode: number | undefined;
  readonly response: string | undefined;
  readonly accepted: readonly string[];
  readonly rejected: readonly string[];
}

/** The server refused a mail, or some of its recipients. */
export class MailRejectedError extends Error implements RetryHints {
  override name = 'MailRejectedError';
  /** The SMTP reply code, such as 550. */
  readonly responseCode: number | undefined;
  /** False after a permanent refusal, and when another try would send some recipients a second copy. */
  readonly retryable: boolean;
  // Private, so that printing the error shows nobody's address.
  readonly #rejection: Rejection;

  constructor(rejection: Rejection) {
    const { responseCode, accepted, rejected } = rejection;
    const code = responseCode === undefined ? '' : ` with code ${responseCode}`;
    super(
      accepted.length === 0
        ? `The mail server refused the mail${code}.`
        : `The mail server refused ${rejected.length} of ${accepted.length + rejected.length} recipients${code}, and took the mail for the rest.`,
    );
    this.responseCode = responseCode;
    this.retryable = accepted.length === 0 && (responseCode ?? 0) < 500;
    this.#rejection = rejection;
  }

  /** The server's own words. */
  get response(): string | undefined {
    return this.#rejection.response;
  }

  /** The addresses for which the server took the mail all the same. */
  get accepted(): readonly string[] {
    return this.#rejection.accepted;
  }

  /** The addresses that the server refused. It is empty when the sender or the content was refused. */
  get rejected(): readonly string[] {
    return this.#rejection.rejected;
  }
}
