/** Who may see the console, and what it shows. */
export interface ConsoleOptions {
  /** The page's heading. The default is `'Sluice'`. */
  readonly title?: string;
  /** A secret of 16 characters or more that every reader must give. Without one, only this machine is served. */
  readonly token?: string;
  /** The names by which browsers reach the console, beside `localhost` and the address that they connect to. */
  readonly allowedHosts?: readonly string[];
  /** Shows the start of each failed message's payload. The default is false. */
  readonly showPayloads?: boolean;
}

/** The same, and where to listen. */
export interface ConsoleServerOptions extends ConsoleOptions {
  /** The default is `'127.0.0.1'`. Anything but loopback needs a `token`. */
  readonly host?: string;
  /** The default is 0, which takes a free one. */
  readonly port?: number;
}
