declare module '@sluice/core' {
  interface MessageHeaders {
    /** The key that a store adapter read, or is to write. */
    readonly redis_key?: string;
    /** The field under which a store adapter writes the payload to a MAP or PROPERTIES. */
    readonly redis_mapKey?: string;
    /** The score with which a store adapter writes to a ZSET. */
    readonly redis_zsetScore?: number;
    /** Whether that score is added to the member's present one. */
    readonly redis_zsetIncrementScore?: boolean;
    /** The command for an outbound gateway. */
    readonly redis_command?: string;
    /** The topic or list that the message came from. */
    readonly redis_messageSource?: string;
    /** The pattern that its topic matched. */
    readonly redis_pattern?: string;
    /** The stream that the message came from. */
    readonly redis_streamKey?: string;
    /** Its entry's id in that stream. */
    readonly redis_streamMessageId?: string;
    /** The consumer group that read it. */
    readonly redis_consumerGroup?: string;
    /** The consumer that read it. */
    readonly redis_consumer?: string;
  }

  interface ContextEvents {
    /** A subscriber's buffer was full, and `dropped` published messages are lost to it. */
    redisOverflow: { readonly source: string; readonly dropped: number };
  }
}

export {};
