import type { IntegrationFlow } from '../dsl/integration-flow.js';
import { ConfigurationError, textOf } from '../message/errors.js';
import { check, kindOf } from '../util/check.js';

/** A standard decorator for a method or a field whose value is a `Member`. */
export type EndpointDecorator<Member> = <Value extends Member>(
  target: unknown,
  context: {
    readonly kind: 'method' | 'field';
    readonly access: { get(object: never): Value };
  },
) => void;

/** A builder, whatever its types. */
export interface Draft {
  named(name: string): { get(): IntegrationFlow };
}

/** Makes a flow of a member's value. A function comes bound to its object. */
type Build = (member: unknown, id: string) => Draft;

type MemberContext = ClassMethodDecoratorContext<object> | ClassFieldDecoratorContext<object>;

interface Declaration {
  readonly decorator: string;
  readonly context: MemberContext;
  /** The member as the declaring class had it, which tells a second decorator on it from one on an override. */
  readonly original: unknown;
  readonly id: string | undefined;
  readonly build: Build;
}

/** Filled by initializers, since Node 20 has no `Symbol.metadata`. A class is the key for its static members. */
const declared = new WeakMap<object, readonly Declaration[]>();

export function declaring<Member>(decorator: string, options: object, build: Build): EndpointDecorator<Member> {
  if (typeof options !== 'object' || options === null)
    throw new TypeError(`@${decorator} takes an object of options, but got ${kindOf(options)}.`);
  const { id } = options as { readonly id?: string };
  return (target, given) => {
    const context = memberContext(decorator, given);
    context.addInitializer(function () {
      const original = context.kind === 'method' ? target : context.access.get(this);
      const isOverridden = (earlier: Declaration): boolean =>
        !context.private && earlier.context.name === context.name && earlier.original !== original;
      const kept = declared.get(this)?.filter((earlier) => !isOverridden(earlier)) ?? [];
      declared.set(this, [...kept, { decorator, context, original, id, build }]);
    });
  };
}

function memberContext(decorator: string, context: { readonly kind: string } | undefined): MemberContext {
  if (typeof context !== 'object')
    throw new TypeError(`@${decorator} is a standard decorator. Turn experimentalDecorators off in tsconfig.json.`);
  if (context.kind !== 'method' && context.kind !== 'field')
    throw new TypeError(`@${decorator} goes on a method or a field, and not on this ${context.kind}.`);
  return context as MemberContext;
}

/**
 * Gives a flow for each decorator on an object's members, or on a class's static ones. Each flow, and its one step, is
 * called `<name>.<member>.<decorator>`, such as `Barista.prepare.serviceActivator`. `name` is by default the class's.
 */
export function flowsOf(object: object, options?: { readonly name?: string }): IntegrationFlow[] {
  const declarations = declared.get(object);
  if (declarations === undefined) {
    const problem =
      typeof object === 'function'
        ? 'a class with no decorated static member. Give it an instance'
        : `${kindOf(object)} with no decorated member`;
    throw new TypeError(`flowsOf() got ${problem}.`);
  }
  const { name: className } = typeof object === 'function' ? object : object.constructor;
  const owner = check.text('name', options?.name ?? className);
  const flows = new Map<string, IntegrationFlow>();
  const faults: string[] = [];
  for (const { decorator, context, id: given, build } of declarations) {
    const path = `${owner}.${typeof context.name === 'symbol' ? context.name.description : context.name}`;
    const id = given ?? `${path}.${decorator[0]!.toLowerCase()}${decorator.slice(1)}`;
    try {
      if (flows.has(id)) throw new Error(`Another endpoint has the id '${id}'. Give this one an id of its own.`);
      const member = context.access.get(object);
      flows.set(
        id,
        build(typeof member === 'function' ? member.bind(object) : member, id)
          .named(id)
          .get(),
      );
    } catch (error) {
      faults.push(`@${decorator} on ${path}: ${textOf(error)}`);
    }
  }
  if (faults.length > 0) throw new ConfigurationError(faults);
  return [...flows.values()];
}
