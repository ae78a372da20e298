// Runs in a web worker, so that a slow grammar never holds up typing.
import { createHighlighterCore } from 'shiki/core';
import { createOnigurumaEngine } from 'shiki/engine/oniguruma';
import wasm from 'shiki/onig.wasm?url';
import { grammarOf } from './grammars.ts';
import { COLOURS, type Colour, type LineColours } from './segments.ts';

export interface Passages {
  language: string;
  /** Each is read from a fresh state. */
  passages: string[][];
}

const MAX_LINE_LENGTH = 1000;

const SCOPES: Record<Colour, string[]> = {
  plain: ['keyword.operator', 'meta.template.expression', 'meta.embedded', 'storage.modifier.import'],
  comment: ['comment', 'punctuation.definition.comment', 'string.quoted.docstring', 'markup.quote'],
  keyword: [
    ...['keyword', 'storage', 'variable.language', 'markup.deleted'],
    ...['new', 'expression', 'word', 'logical.python'].map((operator) => `keyword.operator.${operator}`),
  ],
  string: ['string', 'markup.inline.raw', 'markup.underline.link'],
  constant: ['constant', 'support.constant', 'variable.other.enummember', 'markup.heading', 'entity.name.section'],
  function: ['entity.name.function', 'support.function', 'entity.other.attribute-name'],
  type: ['entity.name.type', 'entity.name.class', 'entity.other.inherited-class', 'support.class', 'support.type'],
  tag: ['entity.name.tag', 'support.type.property-name', 'markup.inserted'],
};

/** The theme's colours only number the kinds. The style sheet has the real ones, for light and for dark. */
const numbered = (colour: Colour): string => `#00000${COLOURS.indexOf(colour)}`;

const ready = createHighlighterCore({
  engine: createOnigurumaEngine(fetch(wasm)),
  themes: [
    {
      name: 'kinds',
      fg: numbered('plain'),
      bg: '#ffffff',
      settings: COLOURS.map((colour) => ({ scope: SCOPES[colour], settings: { foreground: numbered(colour) } })),
    },
  ],
});

async function colour({ language, passages }: Passages): Promise<LineColours[][]> {
  const grammar = grammarOf(language);
  if (!grammar) return [];
  const shiki = await ready;
  if (!shiki.getLoadedLanguages().includes(grammar.id)) await shiki.loadLanguage(grammar.load);
  const options = { lang: grammar.id, theme: 'kinds', tokenizeMaxLineLength: MAX_LINE_LENGTH, tokenizeTimeLimit: 0 };
  return passages.map((lines) => {
    // A passage that starts inside a block comment would otherwise be read as code.
    const lead = /^ +\*( |\/|$)|^\t+ \*( |\/|$)/.test(lines[0] ?? '') && grammar.id !== 'markdown' ? ['/*'] : [];
    return shiki
      .codeToTokensBase([...lead, ...lines].join('\n'), options)
      .slice(lead.length)
      .map((tokens) => {
        let end = 0;
        return tokens.map(({ content, color }) => {
          end += content.length;
          return [end, COLOURS[Number(color?.at(-1))] ?? 'plain'];
        });
      });
  });
}

addEventListener('message', async ({ data }: MessageEvent<Passages>) => {
  postMessage(await colour(data).catch(() => []));
});
