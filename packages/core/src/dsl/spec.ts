import { kindOf } from '../util/check.js';

/** An immutable set of settings: each method gives a new spec. */
export class Spec<S extends object> {
  constructor(
    /** What has been set so far. */
    protected readonly settings: S,
  ) {}

  /** A copy with some settings changed. */
  protected with(changes: Partial<S>): this {
    return this.copy({ settings: { ...this.settings, ...changes } });
  }

  /** As `with`, for a method that changes the spec's type arguments, such as `json<T>()`. */
  protected retyped<Retyped>(changes: Partial<S>): Retyped {
    return this.with(changes) as unknown as Retyped;
  }

  /** @internal */
  protected copy(fields: object): this {
    return Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this, fields);
  }

  /** @internal */
  static settingsOf<S extends object>(spec: Spec<S>): S {
    return spec.settings;
  }

  /** @internal Runs a user's configurer, if there is one. */
  static configure<T extends object>(blank: T, configurer: ((spec: T) => unknown) | undefined): T {
    if (configurer === undefined) return blank;
    if (typeof configurer !== 'function')
      throw new TypeError(`Expected a configurer such as e => e.id('name'), but got ${kindOf(configurer)}.`);
    const result = configurer(blank);
    if (result instanceof Spec) return result as T;
    throw new TypeError(
      `A configurer must return its spec, since each call gives a new one, but this one returned ${kindOf(result)}.`,
    );
  }
}
