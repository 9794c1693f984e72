/** What the engine needs of a channel spec: something to look its channel up by. */
export interface ChannelIdentity {
  /** The channel's name, if it has one. */
  readonly name: string | undefined;
}

/** A channel's name, or its spec. */
export type AnyChannelRef = string | ChannelIdentity;

export const ERROR_CHANNEL = 'errorChannel';
export const NULL_CHANNEL = 'nullChannel';
