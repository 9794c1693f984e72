import { permanent } from '@sluice/core/adapter';
import type { Document } from 'mongodb';
import { childrenOf } from './documents.js';
import { isDocument } from './options.js';

const LOGICAL = ['$and', '$or', '$nor', '$elemMatch'];

/**
 * Keeps a message's data from acting as operators in a query that was built from it. An object such as
 * `{ $ne: null }` that came with the message is matched literally as a field's value, and refused anywhere else.
 */
export function withLiteralData<Q extends Document | Document[]>(query: Q, ...data: readonly unknown[]): Q {
  const operators = operatorsIn(data);
  if (operators.size === 0) return query;
  const guard = (value: unknown, inFilter: boolean, isFieldValue: boolean): unknown => {
    if (isDocument(value) && Object.entries(value).some(([name, operand]) => operators.get(name)?.has(operand))) {
      if (isFieldValue) return { $eq: value };
      throw permanent(
        new TypeError("The message's data would act as a query operator. Build the query from its values."),
      );
    }
    if (Array.isArray(value)) return value.map((item) => guard(item, inFilter, false));
    if (!isDocument(value)) return value;
    const fields = Object.entries(value).map(([name, inner]: [string, unknown]) => {
      if (name === '$literal' || (inFilter && name === '$eq')) return [name, inner];
      const isField = inFilter && !name.startsWith('$');
      return [name, guard(inner, isField || name === '$match' || (inFilter && LOGICAL.includes(name)), isField)];
    });
    return Object.fromEntries(fields);
  };
  return guard(query, !Array.isArray(query), false) as Q;
}

/** The operands of each would-be operator. They are known by value, since a query may hold a copy of their object. */
function operatorsIn(data: readonly unknown[]): Map<string, Set<unknown>> {
  const operators = new Map<string, Set<unknown>>();
  // A set's iteration includes what is added to it meanwhile, so this visits each object once.
  const reached = new Set<unknown>(data);
  for (const value of reached) {
    for (const [name, operand] of isDocument(value) ? Object.entries(value) : [])
      if (name.startsWith('$')) operators.set(name, (operators.get(name) ?? new Set()).add(operand));
    for (const child of childrenOf(value)) if (typeof child === 'object') reached.add(child);
  }
  return operators;
}
