import { foldCase } from '@freshet/core';
import { mapTerms, or, type Tree } from './tree.ts';

/** Lets each bare word stand for its whole group. Quotes, `content:` and `case:yes` ask for the very text. */
export function withSynonyms(tree: Tree, groups: readonly (readonly string[])[]): Tree {
  return mapTerms(tree, (term) => {
    if (term.type !== 'text' || term.field !== 'any' || term.caseSensitive) return term;
    const { pattern } = term;
    if (pattern.type !== 'literal' || !pattern.bare) return term;
    const key = foldCase(pattern.text);
    const group = groups.filter((words) => words.some((word) => foldCase(word) === key)).flat();
    const others = [...new Set(group)].filter((word) => foldCase(word) !== key);
    return or([term, ...others.map((text) => ({ ...term, pattern: { ...pattern, text } }))]);
  });
}
