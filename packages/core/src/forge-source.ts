/** What the registry keeps about a repository that lives on a connection's forge. Part of a stored format. */
export interface ForgeSource {
  type: 'forge';
  connection: string;
  /** The forge's stable id, which outlives renames and transfers. */
  forgeId: string;
  /** Its full name on the forge, without the connection's prefix. */
  path: string;
}
