import type { ReactNode } from 'react';

const SYNTAX: Record<string, Record<string, string>> = {
  Text: {
    'parse config': 'Both words, anywhere in the content or the path',
    '"connection reset"': 'That exact text',
    '/func \\w+Handler/': 'An RE2 expression, line by line',
    'retry OR backoff': 'Either one; parentheses group',
    'cache -test': 'The first without the second',
    'Error case:yes': 'In that letter case',
  },
  Where: {
    'repo:api owner:acme': 'A repository or an owner; globs work',
    'lang:go ext:yaml': 'A language or an extension',
    'path:src/** file:*.ts': "The path, or the file's name",
    'content:main': 'The content, and not the path',
    'branch:release/*': 'Another branch that is indexed',
    'archived:any fork:no': 'Kinds of repository',
  },
  History: {
    'type:commit author:ada': 'Commit messages, and by whom',
    'sha:4f2a9c1': "The start of a commit's id",
    'after:7d before:2026-01-31': 'When it last changed',
    'type:wiki': 'Wiki pages',
  },
};

const KEYS: Record<string, string> = {
  '/': 'Go to the search box',
  '↓ ↑': 'Choose a completion, or a result',
  Enter: 'Take the completion, or open the result',
  Esc: 'Close the completions',
  'n p': "A file's next or previous match",
  '?': 'This help',
};

export function SyntaxHelp(): ReactNode {
  return (
    <div className="syntax">
      {Object.entries(SYNTAX).map(([title, forms]) => (
        <Group key={title} title={title} meanings={forms} show={(form) => <code>{form}</code>} />
      ))}
      <Group title="Keys" meanings={KEYS} show={(keys) => keys.split(' ').map((key) => <kbd key={key}>{key}</kbd>)} />
    </div>
  );
}

interface GroupProps {
  title: string;
  meanings: Record<string, string>;
  show(form: string): ReactNode;
}

function Group({ title, meanings, show }: GroupProps): ReactNode {
  return (
    <div>
      <h3>{title}</h3>
      <dl>
        {Object.entries(meanings).map(([form, meaning]) => (
          <div key={form}>
            <dt>{show(form)}</dt>
            <dd>{meaning}</dd>
          </div>
        ))}
      </dl>
    </div>
  );
}
