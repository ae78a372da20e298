export default function checkServices(): void {}
