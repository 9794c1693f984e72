/** The broker took a request, and no reply came in time. The request may still be carried out. */
export class JmsReplyTimeoutError extends Error {
  override readonly name = 'JmsReplyTimeoutError';

  constructor(
    /** Where the request was sent. */
    readonly destination: string,
    /** How many milliseconds the gateway waited. */
    readonly timeout: number,
  ) {
    super(
      `No reply came from ${destination} within ${timeout} ms. Check that something answers there, or raise replyTimeout().`,
    );
  }
}
