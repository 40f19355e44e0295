// Unpacks the page's library and data, and hands the data to its `render`.

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

addEventListener("DOMContentLoaded", async () => {
  const main = document.querySelector("main");
  try {
    const [library, text] = await Promise.all([unpack("plotly"), unpack("data")]);
    document.head.append(element("script", {}, library));
    const data = JSON.parse(text);
    useAlertColours(data.alertColours);
    main.replaceChildren();
    await render(main, data);
    document.body.dataset.ready = "true";
  } catch (error) {
    main.append(element("p", { class: "card faults" }, `This page could not be drawn: ${error}`));
    throw error;
  }
});
