// "My location". The position stays in the browser.

import { $, h } from "../dom.js";
import { complain, withdraw } from "../messages.js";
import { state, watch } from "../state.js";
import { LngLatBounds, Marker } from "../vendor/maplibre-gl.mjs";
import { map, showBounds } from "./map.js";

const OPTIONS = { enableHighAccuracy: true, timeout: 20_000 };
const VAGUE_M = 30; // more than from one house to the next
const TOPIC = "location";

export function offerLocation() {
  const marker = new Marker({ element: h("div", { id: "me", title: "Your location" }) });
  const found = ({ coords: { longitude, latitude, accuracy } }) => {
    if (!new LngLatBounds(state.view.extent).contains([longitude, latitude]))
      return complain("You are outside this map. Search for an address instead.", TOPIC);
    marker.setLngLat([longitude, latitude]).addTo(map);
    showBounds([longitude, latitude, longitude, latitude]);
    if (accuracy > VAGUE_M) complain(`Your location may be off by ${Math.round(accuracy)} m. Check the address.`, TOPIC);
  };
  const failed = ({ code, PERMISSION_DENIED }) => {
    const reason = code === PERMISSION_DENIED ? "The browser does not share your location with this page." : "Your location could not be found.";
    complain(`${reason} Search for an address instead.`, TOPIC);
  };
  $("locate").onclick = () => {
    withdraw(TOPIC);
    navigator.geolocation.getCurrentPosition(found, failed, OPTIONS);
  };
  watch(["view"], () => ($("locate").hidden = !state.view?.georeferenced));
}
