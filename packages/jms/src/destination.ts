import { check, permanent } from '@sluice/core/adapter';

/** A temporary destination is `/temp-` on the connection that made it, and `/remote-temp-` on any other. */
const PREFIX = /^\/(?:(?:remote-)?temp-)?(?:queue|topic)\//;

/** A name with STOMP's prefix for its kind. One that has a prefix keeps it. */
export function qualified(name: string, pubSubDomain: boolean | undefined): string {
  return PREFIX.test(name) ? name : `/${pubSubDomain ? 'topic' : 'queue'}/${name}`;
}

/** Refuses a name that the broker would read as several destinations, or as one with options. */
export function checkTarget(option: string, name: string): string {
  try {
    check.text(option, name);
  } catch (error) {
    throw permanent(error as Error);
  }
  if (/[,*>?\p{Cc}]|:\/\//u.test(name))
    throw permanent(
      new TypeError(`${option} must name one queue or topic, without any of , * > ? :// or control characters.`),
    );
  return name;
}

export function isTopic(destination: string): boolean {
  return destination.startsWith('/topic/');
}

export function isTemporary(destination: string): boolean {
  return /^\/(?:remote-)?temp-/.test(destination);
}

/** `DLQ.` goes in front, where a subscription such as `orders.>` does not match it. */
export function deadLetterQueueOf(destination: string): string {
  return `/queue/DLQ.${destination.replace(PREFIX, '').replace(/[,*>?]/g, '_')}`;
}
