import { Spec } from '../dsl/spec.js';
import type { Advice, Invocation } from '../endpoint/advice.js';
import { Fault } from '../message/errors.js';
import type { AdapterHost } from '../runtime/host.js';
import { attempt, type Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';

interface Circuit {
  failures: number;
  lastFailure: number;
  trying: boolean;
}

/** Fails fast while a step's function keeps failing. Each step that it advises has a circuit of its own. */
export class CircuitBreakerAdvice
  extends Spec<{ readonly threshold: number; readonly halfOpenAfter: number }>
  implements Advice
{
  private readonly circuits = new WeakMap<AdapterHost, Circuit>();

  /** How many failures in a row open the circuit. The default is 5. */
  threshold(threshold: number): CircuitBreakerAdvice {
    return new CircuitBreakerAdvice({ ...this.settings, threshold: check.count('threshold', threshold) });
  }

  /** Milliseconds after the last failure until one call is let through as a trial. The default is 1,000. */
  halfOpenAfter(delay: number): CircuitBreakerAdvice {
    return new CircuitBreakerAdvice({ ...this.settings, halfOpenAfter: check.duration('halfOpenAfter', delay) });
  }

  /** Runs the invocation. */
  invoke({ host, proceed }: Invocation): Awaitable<unknown> {
    const { threshold, halfOpenAfter } = this.settings;
    const circuit = this.circuits.get(host) ?? { failures: 0, lastFailure: 0, trying: false };
    this.circuits.set(host, circuit);
    const isTrial = circuit.failures >= threshold;
    const retryAfter = Math.max(circuit.lastFailure + halfOpenAfter - host.now(), 0);
    if (isTrial && (retryAfter > 0 || circuit.trying)) {
      throw new Fault(
        'CIRCUIT_OPEN',
        `was not called, because its circuit is open after ${circuit.failures} failures in a row.`,
      );
    }
    if (isTrial) circuit.trying = true;
    const record = (failures: number): void => {
      circuit.failures = failures;
      if (failures > 0) circuit.lastFailure = host.now();
      if (isTrial) circuit.trying = false;
    };
    const onError = (error: unknown): never => {
      record(circuit.failures + 1);
      throw error;
    };
    return attempt(proceed, (result) => (record(0), result), onError);
  }
}
