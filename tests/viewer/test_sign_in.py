"""A map that is not public asks for the token, and then shows all that it would."""

from playwright.sync_api import expect

from tests.service.running import TOKEN, Service


def test_the_page_asks_for_the_token_and_then_loads_its_tiles(browser_page, site, tmp_path):
    page = browser_page
    with Service(tmp_path, site.export, "--allow-host", "noise.example.org") as service:
        page.goto(service.url)
        form = page.locator("#sign-in")
        form.get_by_label("Token").fill("wrong")
        form.get_by_role("button").click()
        expect(form).to_contain_text("did not accept")
        form.get_by_label("Token").fill(TOKEN)
        with page.expect_response("**/tiles/levels/**") as tile:
            form.get_by_role("button").click()
        assert tile.value.status == 200
        page.goto("about:blank")
